import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { exactPipeline } from "../support/folder";
import { refusalOf } from "../support/monthly-plan";
import { sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";
import { varying } from "../support/varying";

const r = await sharedRookery();
const JUDGE = readFileSync(new URL("rules_in_pandas.py", import.meta.url), "utf8");
const call = (name: string, inputs: string[], output: string) => ({
  python: `judge.py#${name}`,
  inputs,
  outputs: [output],
});

/** A `plain` table passes through a query, so DuckDB alone applies its rules. The others have an index, categories and rare types. */
async function judgeSeeds(shape: string, seeds: number[]) {
  const nodes = {
    seed: { type: "integer", default: 0 },
    shape: { type: "string", default: shape },
    ...{ made: { type: "table" }, table: { type: "table" }, drawn: { type: "json" }, rows: { type: "integer" } },
  };
  const s = await r.define({
    ...exactPipeline(nodes, {
      make: call("make", ["seed", "shape"], shape === "plain" ? "made" : "table"),
      copy:
        shape === "plain"
          ? { sql: "copy.sql", engine: "duckdb", inputs: ["made"], outputs: ["table"] }
          : call("make", ["seed", "shape"], "made"),
      draw: call("draw_rules", ["seed"], "drawn"),
      judge: call("judge", ["table", "seed", "shape"], "rows"),
    }),
    "judge.py": JUDGE,
    "copy.sql": "FROM made",
  });
  for (const seed of seeds) {
    await s.complete({ values: { seed }, tasks: ["draw"] });
    await varying(r).setRules(s, await s.value("drawn"), "table");
    await s.complete();
    expect(await s.value("rows"), `seed ${seed}`).toBe((await s.node("table")).rowCount);
  }
}

const SHAPES = ["plain", "indexed", "reversed"];
const range = (from: number, length: number) => Array.from({ length }, (_, n) => from + n);

test.each(SHAPES)("seeded rules give what plain pandas gives: %s", (shape) => judgeSeeds(shape, range(1, 5)));
test.each(SHAPES)("many more seeded rules give what plain pandas gives: %s @long", (shape) =>
  judgeSeeds(shape, range(100, 40)),
);

test("no number is silently rounded, and a time is read in its column's time zone", async () => {
  const s = await r.define({
    ...exactPipeline(
      { t: { type: "table" }, u: { type: "table" } },
      { t: { sql: "t.sql", engine: "duckdb", outputs: ["t"] }, u: { python: "u.py#u", outputs: ["u"] } },
    ),
    "t.sql":
      "SELECT 9007199254740993 AS id, 99.99::DECIMAL(4, 2) AS price, 2000000000::INTEGER AS n, TIMESTAMP '2027-03-31 18:00' AS at",
    "u.py":
      "import pandas as pd\ndef u(): return pd.DataFrame({'at': pd.date_range('2027-03-01', periods=2, tz='Asia/Tokyo'), 'n': 1})",
  });
  await s.complete();
  const { setRules } = varying(r);
  expect(await refusalOf(setRules(s, [{ column: "id", multiply: 1.5 }], "t"))).toMatch(
    /cannot hold its largest values exactly/,
  );
  await setRules(
    s,
    [
      { where: { id: "9007199254740993", at: { max: "2027-03-31" } }, column: "price", multiply: 1.055 },
      { column: "id", add: 1 },
    ],
    "t",
  );
  await setRules(s, [{ where: { at: { min: "2027-03-02" } }, column: "n", set: null }], "u");
  await s.complete();
  expect(await s.rows("t")).toMatchObject([{ id: "9007199254740994", price: "105.48945" }]);
  expect((await s.rows("u")).map(({ n }) => n)).toEqual([1, null]);
  await setRules(s, [{ column: "n", multiply: 2 }], "t");
  expect((await s.run()).jobs.find(({ error }) => error).error.message).toMatch(/too large for that column's type/);
});
