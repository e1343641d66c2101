import { expect, test } from "vitest";
import { days } from "../support/days";
import { exactPipeline } from "../support/folder";
import { rookery } from "../support/rookery";

test("a SQL check reads the input and the output of a task with `each`", async () => {
  const checks = (sql: string) => [{ sql, severity: "warn" }];
  const r = await rookery({
    ...exactPipeline(
      {
        sales: { type: "table", format: "csv", path: "sales", checks: checks("small.sql") },
        totals: { type: "table", checks: checks("large.sql") },
      },
      { add: { sql: "add.sql", engine: "duckdb", each: "day", inputs: ["sales"], outputs: ["totals"] } },
    ),
    "add.sql": "SELECT day, sum(amount) AS amount FROM sales GROUP BY day",
    "small.sql": "SELECT * FROM sales WHERE amount < 1.25",
    "large.sql": "SELECT * FROM totals WHERE amount > 5",
    ...days(2),
  });
  const scenario = await r.scenario();
  await scenario.complete();
  expect((await scenario.node("totals")).warnings.toSorted()).toEqual([
    expect.stringContaining('sales fails the check "small.sql" in 2 rows'),
    expect.stringContaining('totals fails the check "large.sql" in 1 row'),
  ]);
});
