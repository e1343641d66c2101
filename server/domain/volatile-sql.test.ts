import { expect, test } from "vitest";
import { queryRows } from "@/server/tables/read-rows";
import { isVolatile } from "./volatile-sql";

test("every volatile DuckDB function that returns a time or a random value is recognized", async () => {
  const functions = await queryRows(`SELECT DISTINCT function_name AS name FROM duckdb_functions()
    WHERE stability <> 'CONSISTENT' AND regexp_matches(return_type, 'TIME|DATE|UUID|DOUBLE')`);
  expect(functions.length).toBeGreaterThan(8);
  expect(functions.filter(({ name }) => !isVolatile(`SELECT ${name}()`))).toEqual([]);
});

test.each([
  ["FROM t WHERE day < CURRENT_DATE - 1", true],
  ["FROM t WHERE at < localtimestamp", true],
  ["FROM t WHERE at < NOW /* the clock */ ()", true],
  ["FROM t WHERE age(at) > INTERVAL 1 DAY", true],
  ["FROM t WHERE at < ago(INTERVAL 1 DAY)", true],
  ["FROM t USING SAMPLE 10", true],
  ["SELECT age, today, snow(1) FROM t WHERE known", false],
])("%s: %s", (sql, expected) => expect(isVolatile(sql)).toBe(expected));
