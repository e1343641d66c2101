import { rm } from "node:fs/promises";
import type { DuckDBConnection } from "@duckdb/node-api";
import { messageOf, Refusal } from "@/server/domain/errors";
import type { NodeDef } from "@/server/domain/node-definition";
import type { Rule } from "@/server/domain/rules";
import { type Listing, list } from "@/server/store/listing";
import { commonType } from "@/server/tables/column-types";
import { describeWritten } from "@/server/tables/describe";
import { identifier, literal, pathLiteral, withDuckDb } from "@/server/tables/duckdb";
import { retypedColumns } from "@/server/tables/parquet-twin";
import { pythonTool, type TableServices } from "@/server/tables/python-tool";
import { dataFiles, partitionKeys, type Table, withColumns } from "@/server/tables/table";
import { writeQuery } from "@/server/tables/write-table";
import { formerName, RuleQuery, SOURCE_ROW } from "./rule-query";

/** In a marked table: JSON with the former values of a row's changed cells, or `true` for an appended row. */
export const MARKS = "rookery marks";

/** The types that pandas reads back unchanged after DuckDB has written them. */
const PLAIN_IN_PANDAS = /^(object|str|bool|float(32|64)|int(8|16|32|64))$/;

type PandasMetadata = {
  index_columns?: (string | { start?: number; step?: number; name?: unknown })[];
  columns?: { numpy_type: string; pandas_type: string }[];
};

async function hasPandasFeatures(connection: DuckDBConnection, path: string): Promise<boolean> {
  const found = await connection.runAndReadAll(
    `SELECT try(decode(value)) FROM parquet_kv_metadata(${pathLiteral(path)}) WHERE key = 'pandas'`,
  );
  try {
    const { index_columns: index = [], columns = [] }: PandasMetadata = JSON.parse(
      String(found.getRows()[0]?.[0] ?? "{}"),
    );
    return (
      index.some((level) => typeof level === "string" || level.start !== 0 || level.step !== 1 || level.name) ||
      columns.some(({ numpy_type, pandas_type }) => pandas_type === "categorical" || !PLAIN_IN_PANDAS.test(numpy_type))
    );
  } catch {
    return false;
  }
}

/**
 * The table's only Parquet file, if it has something that DuckDB cannot write back: an index, categories, nanoseconds
 * or a zone.
 */
async function exactFile(connection: DuckDBConnection, { listing, schema }: Table): Promise<string | undefined> {
  const [file, ...others] = dataFiles(listing);
  if (
    !file ||
    others.length > 0 ||
    schema.format !== "parquet" ||
    schema.needsCopy ||
    partitionKeys(listing).length > 0
  )
    return undefined;
  const hasOwnTypes = schema.stored?.some(({ sqlType }) => commonType(sqlType) !== sqlType);
  return schema.pandas || schema.annotations || hasOwnTypes || (await hasPandasFeatures(connection, file.path))
    ? file.path
    : undefined;
}

/** DuckDB applies the rules, and Python puts only the cells that they changed into the exact table. */
async function writeExactly(
  tables: TableServices,
  connection: DuckDBConnection,
  query: RuleQuery,
  table: Table,
  files: { source: string; target: string },
) {
  const changed = [...query.changed];
  const flags = changed.map(
    (name) => `${identifier(name)} IS DISTINCT FROM ${identifier(formerName(name))} AS ${identifier(formerName(name))}`,
  );
  const cells = [...query.columns.map(({ name }) => identifier(name)), identifier(SOURCE_ROW), ...flags];
  const adjusted = `${files.target}.rows`;
  try {
    await query.withOverflowErrors(() => writeQuery(connection, `SELECT ${cells} FROM ${query.from}`, adjusted));
    const request = {
      ...files,
      adjusted,
      source_row: SOURCE_ROW,
      changed: Object.fromEntries(changed.map((name) => [name, formerName(name)])),
      retyped: retypedColumns(table),
    };
    await pythonTool(tables, "adjusted.splice", request).catch((error) => {
      throw new Refusal(
        "invalid_value",
        `The rules give values that the table's pandas types cannot hold: ${messageOf(error)}.`,
      );
    });
  } finally {
    await rm(adjusted, { force: true });
  }
}

/** Reads a file that `adjustTable` has written from `table`. */
export async function describeAdjusted(file: Listing, { name }: NodeDef, { schema }: Table): Promise<Table> {
  const written = await describeWritten(file, name);
  const columns = schema.columns.flatMap(({ name }) => written.schema.columns.find((each) => each.name === name) ?? []);
  const zones = Object.entries(schema.annotations ?? {}).flatMap(([name, { zone }]) =>
    zone ? [[name, { zone }]] : [],
  );
  const annotations = { ...Object.fromEntries(zones), ...written.schema.annotations };
  const table = withColumns(written, columns);
  return Object.keys(annotations).length > 0 ? { ...table, schema: { ...table.schema, annotations } } : table;
}

/** Writes the table with its rules applied, as one Parquet file. `unmatched` names the rules that matched no row. */
export async function adjustTable(tables: TableServices, node: NodeDef, table: Table, rules: Rule[], target: string) {
  const unmatched = await withDuckDb(async (connection) => {
    const source = await exactFile(connection, table);
    const query = new RuleQuery(connection, node, table, source !== undefined);
    await query.apply(rules);
    if (source) await writeExactly(tables, connection, query, table, { source, target });
    else
      await query.withOverflowErrors(() =>
        writeQuery(connection, `FROM ${query.from}`, target, "parquet", { knownColumns: query.columns }),
      );
    return query.unmatched;
  });
  return { unmatched, file: (await list(target)) as Listing };
}

/** For display: the adjusted rows, with the column `MARKS` after their own. */
export function markTable(node: NodeDef, table: Table, rules: Rule[], target: string): Promise<unknown> {
  return withDuckDb(async (connection) => {
    const query = new RuleQuery(connection, node, table, true);
    await query.apply(rules);
    const formers = [...query.changed].map((name) => {
      const former = identifier(formerName(name));
      return `CASE WHEN ${identifier(name)} IS DISTINCT FROM ${former} THEN ${literal(`${JSON.stringify(name)}:`)} || coalesce(to_json(${former}::VARCHAR), 'null') END`;
    });
    const marks = `CASE WHEN ${identifier(SOURCE_ROW)} IS NULL THEN 'true' ELSE '{' || concat_ws(',', ${[...formers, "NULL"]}) || '}' END`;
    const cells = [...query.columns.map(({ name }) => identifier(name)), `${marks} AS ${identifier(MARKS)}`];
    return query.withOverflowErrors(() => writeQuery(connection, `SELECT ${cells} FROM ${query.from}`, target));
  });
}

/** Rejects rules that are invalid for the table, and returns the names of those that match no row. Writes nothing. */
export function tryRules(node: NodeDef, table: Table, rules: Rule[]): Promise<string[]> {
  return withDuckDb(async (connection) => {
    const query = new RuleQuery(connection, node, table);
    await query.apply(rules);
    return query.unmatched;
  });
}
