import { realpath } from "node:fs/promises";
import { dirname } from "node:path";
import type { NodeCheck, Verdict } from "@/server/domain/checks";
import type { Json } from "@/server/domain/definition";
import { messageOf, Refusal } from "@/server/domain/errors";
import { splitStatements } from "@/server/domain/sql-statements";
import { clipped } from "@/server/domain/wording";
import { columnNamed } from "./choose-rows";
import { identifier, literal, openDuckDb } from "./duckdb";
import { queryRows } from "./read-rows";
import { dataFiles, relation, type Table } from "./table";

const SHOWN_ROWS = 3;
/** These would be the same again. Any other trouble is no verdict. */
const OF_THE_CHECK = /^(Binder|Parser|Catalog|Conversion|Invalid Input|Permission|Out of Range) Error/;

type Tables = Map<string, Table>;

const constant = (value: Json) => (typeof value === "string" ? literal(value) : String(value));

/** A query for the rows that fail. Only `not_null` minds a null. */
function failingRows({ node, check }: NodeCheck, tables: Tables): string {
  const table = tables.get(node) as Table;
  const column = (name: string, of = table) => identifier(columnNamed(of, name).name);
  const outside = (value: string, { min, max }: { min?: Json; max?: Json }) =>
    [min === undefined ? [] : `${value} < ${constant(min)}`, max === undefined ? [] : `${value} > ${constant(max)}`]
      .flat()
      .join(" OR ");
  const from = `FROM ${relation(table)}`;
  if ("sql" in check) return splitStatements(check.text, "duckdb")[0]?.text ?? "";
  if ("notNull" in check) return `${from} WHERE ${check.notNull.map((name) => `${column(name)} IS NULL`).join(" OR ")}`;
  if ("rows" in check) return `FROM (SELECT count(*) AS "rows" ${from}) WHERE ${outside('"rows"', check.rows)}`;
  if ("unique" in check) {
    const key = check.unique.map((name) => column(name)).join();
    return `${from} own SEMI JOIN (SELECT ${key} ${from} GROUP BY ALL HAVING count(*) > 1) twice USING (${key})`;
  }
  const value = column(check.column);
  if ("among" in check) return `${from} WHERE ${value} NOT IN (${check.among.map(constant)})`;
  if (!("in" in check)) {
    // DuckDB takes NaN for the largest number, so it would pass any minimum.
    const isFloat = /^(FLOAT|DOUBLE)$/.test(columnNamed(table, check.column).sqlType);
    return `${from} WHERE ${outside(value, check)}${isFloat ? ` OR isnan(${value})` : ""}`;
  }
  const other = tables.get(check.in.node) as Table;
  const types = [columnNamed(table, check.column), columnNamed(other, check.in.column)].map(({ sqlType }) => sqlType);
  // Text and numbers are compared as text, where 007 is not 7.
  const as = types.includes("VARCHAR") ? "::VARCHAR" : "";
  return `${from} own ANTI JOIN ${relation(other)} other ON own.${value}${as} = other.${column(check.in.column, other)}${as} WHERE own.${value} IS NOT NULL`;
}

/** The project's own query gets a database of its own, in which it can read these tables and nothing else. */
async function ownQuery(tables: Tables, sql: string, signal?: AbortSignal): Promise<Record<string, Json>[]> {
  const database = await openDuckDb();
  const connection = await database.connect();
  const interrupt = () => connection.interrupt();
  signal?.addEventListener("abort", interrupt);
  try {
    const paths = [...tables.values()].flatMap(({ listing }) => dataFiles(listing).map(({ path }) => path));
    // A partitioned table is a folder of links, and DuckDB checks where each one leads.
    const targets = await Promise.all(paths.map((path) => realpath(path).catch(() => path)));
    for (const [name, table] of tables)
      await connection.run(`CREATE VIEW ${identifier(name)} AS FROM ${relation(table)}`);
    await connection.run(
      `SET allowed_directories = [${[...new Set(paths.map(dirname))].map(literal)}];
       SET allowed_paths = [${targets.map(literal)}]; SET enable_external_access = false`,
    );
    return (await connection.runAndReadAll(sql)).getRowObjectsJson() as Record<string, Json>[];
  } finally {
    signal?.removeEventListener("abort", interrupt);
    connection.closeSync();
    database.closeSync();
  }
}

function withAliases(tables: Tables, aliases: Record<string, string> = {}): Tables {
  return new Map([
    ...tables,
    ...Object.entries(aliases).map(([alias, name]) => [alias, tables.get(name) as Table] as const),
  ]);
}

/** `tables` are all that the check names. */
export async function checkTable(named: NodeCheck, tables: Tables, signal?: AbortSignal): Promise<Verdict> {
  try {
    const sql = `SELECT count(*)::DOUBLE AS failures, to_json(min_by(failing, 0, ${SHOWN_ROWS}))::VARCHAR AS shown FROM (${failingRows(named, tables)}\n) failing`;
    const [{ failures, shown } = {}] = await ("sql" in named.check
      ? ownQuery(withAliases(tables, named.check.aliases), sql, signal)
      : queryRows(sql));
    // What JavaScript would round, or cannot parse, becomes text.
    const text = String(shown ?? "[]").replace(
      /"(?:[^"\\]|\\.)*"|(?<![.\d])-?\d{16,}(?![.\deE])|NaN|-?Infinity/g,
      (part) => (part.startsWith('"') ? part : `"${part}"`),
    );
    return { failures: Number(failures), rows: JSON.parse(text) ?? [] };
  } catch (error) {
    if (!(error instanceof Refusal) && !OF_THE_CHECK.test(messageOf(error))) throw error;
    return { failures: 0, rows: [], problem: clipped(messageOf(error).split("\n")[0] ?? "", 300) };
  }
}
