import { expect, onTestFinished, test } from "vitest";
import { literal, withDuckDb } from "@/server/tables/duckdb";
import { Folder } from "@/tests/support/folder";
import { unstoredPieces } from "./pieces";

const DAY = { name: "day", sqlType: "BIGINT" };
const work = { task: { kind: "sql", file: "step.sql" } };

/** Each case is a partition's value, and the query whose rows it wrote. */
async function written(cases: [value: string | null, query?: string][]) {
  const folder = new Folder();
  onTestFinished(() => folder.remove());
  const all = cases.map(([value], n) => ({ node: { name: "out" }, path: folder.path(`[${n}].parquet`), value }));
  for (const [n, [, query]] of cases.entries())
    if (query) await withDuckDb((connection) => connection.run(`COPY (${query}) TO ${literal(all[n].path)}`));
  return { folder, all };
}

const piecesOf = async (all) =>
  (await unstoredPieces({}, work, DAY, all)).map(({ files, ...piece }) => ({ ...piece, path: files?.[0].path }));

test("a piece is the same whether it is described alone or with others", async () => {
  const rows = (values: string) => `SELECT a::BIGINT AS day, b::UTINYINT AS n FROM (VALUES ${values}) t (a, b)`;
  const { all } = await written([
    ["1", rows("(1, 5), (1, NULL)")],
    ["2", rows("(2, NULL)")],
    ["3", rows("(3, 5), (NULL, 5)")],
    ["4", rows("(4, 5), (5, 5)")],
    ["5", `${rows("(5, 5)")} LIMIT 0`],
    [null, rows("(NULL, 5)")],
    [null, rows("(NULL, 5), (1, 5)")],
    ["6", "SELECT 6::BIGINT AS day, 'text' AS n"],
    ["7", "SELECT 7::BIGINT AS Day"],
    ["8", "SELECT INTERVAL 1 DAY AS n"],
    ["9", "SELECT NULL::INTERVAL AS n"],
    ["10"],
  ]);
  const together = await piecesOf(all);
  expect(together.map(({ rowCount, blank, keepsValue, code }) => code ?? [rowCount, blank, keepsValue])).toEqual([
    [2, [], true],
    [1, ["n"], true],
    [2, [], false],
    [2, [], false],
    [0, ["day", "n"], true],
    [1, ["day"], true],
    [2, [], false],
    [1, [], true],
    [1, [], false],
    [1, [], true],
    [1, ["n"], true],
    "bad_output",
  ]);
  for (const [n, each] of all.entries()) expect(await piecesOf([each])).toEqual([together[n]]);
});

test("a file that is not Parquet fails only its own partition", async () => {
  const { folder, all } = await written([["1", "SELECT 1 AS day"], ["2"], ["3", "SELECT 3 AS day"]]);
  folder.write({ "[1].parquet": "This is not Parquet." });
  expect(await piecesOf(all)).toMatchObject([{ rowCount: 1 }, { code: "bad_output" }, { rowCount: 1 }]);
});
