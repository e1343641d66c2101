import { realpath } from "node:fs/promises";
import { dirname } from "node:path";
import type { NodeCheck, Verdict } from "@/server/domain/checks";
import { messageOf, Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import { splitStatements } from "@/server/domain/sql-statements";
import { clipped } from "@/server/domain/wording";
import { columnNamed } from "./choose-rows";
import { identifier, literal, openDuckDb } from "./duckdb";
import { queryRows } from "./read-rows";
import { type Column, dataFiles, INSTANT, relation, type Table } from "./table";

const SHOWN_ROWS = 3;
/** Errors that the check itself causes, and would cause again. Any other error is not stored as a verdict. */
const CHECK_ERROR = /^(Binder|Parser|Catalog|Conversion|Invalid Input|Permission|Out of Range) Error/;

type TablesByName = Map<string, Table>;
/** A FROM clause for a table. */
type RowsOf = (table: Table) => string;

const constant = (value: Json) => (typeof value === "string" ? literal(value) : String(value));
const isFloat = ({ sqlType }: Column) => /^(FLOAT|DOUBLE)$/.test(sqlType);

/** As in pandas, a time without an offset is in the column's own zone. */
function constantFor({ schema }: Table, { name, sqlType }: Column, value: Json): string {
  const zone = sqlType === INSTANT && schema.annotations?.[name]?.zone;
  if (!zone || typeof value !== "string" || /:\d\d(\.\d+)? ?([+-]\d|[a-z])/i.test(value)) return constant(value);
  const local = `${literal(value)}::TIMESTAMP`;
  return /^[+-]/.test(zone) ? `(${local} || ${literal(zone)})::TIMESTAMPTZ` : `timezone(${literal(zone)}, ${local})`;
}

const outside = (value: string, { min, max }: { min?: Json; max?: Json }, limit = constant) =>
  [min === undefined ? [] : `${value} < ${limit(min)}`, max === undefined ? [] : `${value} > ${limit(max)}`]
    .flat()
    .join(" OR ");

function outsideLimits(table: Table, column: Column, limits: { min?: Json; max?: Json }): string {
  const cell = identifier(column.name);
  const given = [limits.min, limits.max];
  const isText = column.sqlType === "VARCHAR";
  const castTo =
    isText &&
    (given.some((each) => typeof each === "number")
      ? "DOUBLE"
      : given.some((each) => /^\d{4}-\d\d-\d\d/.test(String(each))) && "TIMESTAMPTZ");
  const value = castTo ? `TRY_CAST(${cell} AS ${castTo})` : cell;
  return [
    outside(value, limits, (limit) => constantFor(table, column, limit)),
    // DuckDB sorts NaN above every number, so it would pass any minimum.
    (isFloat(column) || castTo === "DOUBLE") && `isnan(${value})`,
    castTo && `(${cell} IS NOT NULL AND ${value} IS NULL)`,
  ]
    .filter(Boolean)
    .join(" OR ");
}

/** A query for the rows that fail the check. Only `not_null` fails on a null. */
function failingRows({ node, check }: NodeCheck, tables: TablesByName, rowsOf: RowsOf): string {
  const table = tables.get(node) as Table;
  const cell = (name: string, of = table) => identifier(columnNamed(of, name).name);
  const from = `FROM ${rowsOf(table)}`;
  if ("sql" in check) return splitStatements(check.text, "duckdb")[0]?.text ?? "";
  if ("notNull" in check) {
    // pandas treats NaN as a missing value.
    const isMissing = (name: string) =>
      `${cell(name)} IS NULL${isFloat(columnNamed(table, name)) ? ` OR isnan(${cell(name)})` : ""}`;
    return `${from} WHERE ${check.notNull.map(isMissing).join(" OR ")}`;
  }
  if ("rows" in check) return `FROM (SELECT count(*) AS "rows" ${from}) WHERE ${outside('"rows"', check.rows)}`;
  if ("unique" in check) {
    const key = check.unique.map((name) => cell(name)).join();
    return `${from} own SEMI JOIN (SELECT ${key} ${from} GROUP BY ALL HAVING count(*) > 1) twice USING (${key})`;
  }
  const [column, value] = [columnNamed(table, check.column), cell(check.column)];
  if ("among" in check) {
    const listed = check.among.map((each) =>
      constantFor(table, column, column.sqlType === "VARCHAR" ? String(each) : each),
    );
    return `${from} WHERE ${value} NOT IN (${listed})`;
  }
  if (!("in" in check)) return `${from} WHERE ${outsideLimits(table, column, check)}`;
  const other = tables.get(check.in.node) as Table;
  const types = [column, columnNamed(other, check.in.column)].map(({ sqlType }) => sqlType);
  // Text and numbers are compared as text, where 007 is not 7.
  const as = types.includes("VARCHAR") ? "::VARCHAR" : "";
  return `${from} own ANTI JOIN ${rowsOf(other)} other ON own.${value}${as} = other.${cell(check.in.column, other)}${as} WHERE own.${value} IS NOT NULL`;
}

/** The project's own query runs in a separate database, in which it can read these tables and nothing else. */
async function ownQuery(
  tables: TablesByName,
  rowsOf: RowsOf,
  sql: string,
  signal?: AbortSignal,
): Promise<Record<string, Json>[]> {
  const database = await openDuckDb();
  const connection = await database.connect();
  const interrupt = () => connection.interrupt();
  signal?.addEventListener("abort", interrupt);
  try {
    const paths = [...tables.values()].flatMap(({ listing }) => dataFiles(listing).map(({ path }) => path));
    // A partitioned table is a folder of links, and DuckDB checks each link's target.
    const targets = await Promise.all(paths.map((path) => realpath(path).catch(() => path)));
    for (const [name, table] of tables)
      await connection.run(`CREATE VIEW ${identifier(name)} AS FROM ${rowsOf(table)}`);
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

function withAliases(tables: TablesByName, aliases: Record<string, string> = {}): TablesByName {
  return new Map([
    ...tables,
    ...Object.entries(aliases).map(([alias, name]) => [alias, tables.get(name) as Table] as const),
  ]);
}

async function evaluate(
  named: NodeCheck,
  tables: TablesByName,
  rowsOf: RowsOf,
  signal?: AbortSignal,
): Promise<Verdict> {
  try {
    const sql = `SELECT count(*)::DOUBLE AS failures, to_json(min_by(failing, 0, ${SHOWN_ROWS}))::VARCHAR AS shown FROM (${failingRows(named, tables, rowsOf)}\n) failing`;
    const [{ failures, shown } = {}] = await ("sql" in named.check
      ? ownQuery(withAliases(tables, named.check.aliases), rowsOf, sql, signal)
      : queryRows(sql));
    // Numbers that JavaScript would round, or cannot parse, become strings.
    const text = String(shown ?? "[]").replace(
      /"(?:[^"\\]|\\.)*"|(?<![.\d])-?\d{16,}(?![.\deE])|NaN|-?Infinity/g,
      (part) => (part.startsWith('"') ? part : `"${part}"`),
    );
    return { failures: Number(failures), rows: JSON.parse(text) ?? [] };
  } catch (error) {
    if (!(error instanceof Refusal) && !CHECK_ERROR.test(messageOf(error))) throw error;
    return { failures: 0, rows: [], problem: clipped(messageOf(error).split("\n")[0] ?? "", 300) };
  }
}

async function emptyColumns(table: Table): Promise<string[]> {
  if (table.schema.columns.length === 0) return [];
  const [counts = {}] = await queryRows(`SELECT count(COLUMNS(*))::DOUBLE FROM ${relation(table)}`);
  return Object.keys(counts).filter((name) => counts[name] === 0);
}

/** `tables` are all the tables that the check refers to. */
export async function checkTable(named: NodeCheck, tables: TablesByName, signal?: AbortSignal): Promise<Verdict> {
  const verdict = await evaluate(named, tables, relation, signal);
  if (!verdict.problem) return verdict;
  // The type of an empty column is arbitrary, and must not decide whether the check can be evaluated.
  const empty = new Map<Table, string[]>();
  for (const table of tables.values()) empty.set(table, await emptyColumns(table).catch(() => []));
  const { check, node } = named;
  if ("column" in check && empty.get(tables.get(node) as Table)?.includes(check.column) && !("in" in check))
    return { failures: 0, rows: [] };
  for (const type of "sql" in check && [...empty.values()].flat().length > 0 ? ["DOUBLE", "TIMESTAMP"] : []) {
    const retyped = (table: Table) => {
      const cells = empty.get(table)?.map((name) => `NULL::${type} AS ${identifier(name)}`) ?? [];
      return cells.length > 0 ? `(SELECT * REPLACE (${cells}) FROM ${relation(table)})` : relation(table);
    };
    const other = await evaluate(named, tables, retyped, signal);
    if (!other.problem) return other;
  }
  return verdict;
}
