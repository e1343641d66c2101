import type { DuckDBConnection } from "@duckdb/node-api";
import type { ColumnDef, NodeDef } from "@/server/domain/node-definition";
import { parseSchema } from "@/server/domain/spark-schema";
import { isDay } from "@/server/domain/timestamp";
import { listed } from "@/server/domain/wording";
import { pathLiteral } from "./duckdb";
import {
  type Column,
  dataFiles,
  INSTANT,
  NULL_PARTITION,
  partitionKeys,
  partitionsIn,
  type Table,
  withColumns,
} from "./table";

/** Maps the columns of a table's files to the columns that every task receives. */

/** Maps types that Spark or pandas lack to the nearest type that all readers have. */
const COMMON: Record<string, string> = {
  TIMESTAMP_NS: "TIMESTAMP",
  TIMESTAMP_MS: "TIMESTAMP",
  TIMESTAMP_S: "TIMESTAMP",
  UTINYINT: "SMALLINT",
  USMALLINT: "INTEGER",
  UINTEGER: "BIGINT",
  UBIGINT: "DECIMAL(20,0)",
  HUGEINT: "DECIMAL(38,0)",
  UUID: "VARCHAR",
  TIME: "VARCHAR",
  '"NULL"': "VARCHAR",
};

export const commonType = (sqlType: string) => COMMON[sqlType] ?? sqlType;

export const DECLARED: Record<ColumnDef["type"], string> = {
  string: "VARCHAR",
  number: "DOUBLE",
  integer: "BIGINT",
  boolean: "BOOLEAN",
  date: "DATE",
  timestamp: INSTANT,
};

/** A partition column is a number or a date only if every value is written exactly as one. For example, 007 is not. */
function partitionType({ listing }: Table, key: string): string {
  const values = dataFiles(listing).flatMap(({ name }) =>
    partitionsIn(name).flatMap(([each, value]) => (each === key && value !== NULL_PARTITION ? [value] : [])),
  );
  if (values.length > 0 && values.every((value) => /^(0|-?[1-9]\d{0,17})$/.test(value))) return "BIGINT";
  return values.length > 0 && values.every(isDay) ? "DATE" : "VARCHAR";
}

/** Spark's default type for an instant, INT96, is not marked as an instant. */
async function int96Columns(connection: DuckDBConnection, { listing, schema }: Table): Promise<string[]> {
  const [first] = dataFiles(listing);
  if (schema.format !== "parquet" || !first || !schema.columns.some(({ sqlType }) => sqlType === "TIMESTAMP"))
    return [];
  const found = await connection.runAndReadAll(
    `SELECT name FROM parquet_schema(${pathLiteral(first.path)}) WHERE type = 'INT96'`,
  );
  return found.getRows().map(([name]) => String(name));
}

export async function withCommonTypes(connection: DuckDBConnection, table: Table): Promise<Table> {
  const keys = partitionKeys(table.listing);
  const instants = await int96Columns(connection, table);
  const inFiles = table.schema.columns
    .filter(({ name }) => !keys.includes(name))
    .map(({ name, sqlType }) => ({
      name,
      sqlType: sqlType === "TIMESTAMP" && instants.includes(name) ? INSTANT : commonType(sqlType),
    }));
  return withColumns(table, [...inFiles, ...keys.map((name) => ({ name, sqlType: partitionType(table, name) }))]);
}

/** The columns from `read.schema`, or else from `columns`. Undefined if the node has neither. */
export function declaredColumns(node: NodeDef, table: Table): Column[] | undefined {
  const { columns } = table.schema;
  const keys = partitionKeys(table.listing);
  const wanted = node.read?.schema
    ? parseSchema(node.read.schema)
    : node.columns?.map(({ name, type }) => ({ name, sqlType: DECLARED[type] }));
  if (!wanted) return undefined;
  const missing = wanted.map(({ name }) => name).filter((name) => !columns.some((column) => column.name === name));
  // JSON simply omits a column that is null in every row.
  const mayLack =
    table.rowCount === 0 || (node.format === "json" && node.read?.schema && missing.length < wanted.length);
  if (missing.length > 0 && !mayLack)
    throw new Error(`it has no column ${listed(missing)}, only ${listed(columns.map(({ name }) => name))}`);
  const others = columns.filter(({ name }) => !wanted.some((each) => each.name === name));
  return [...wanted, ...others.filter(({ name }) => !node.read?.schema || keys.includes(name))];
}
