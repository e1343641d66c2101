import { mkdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import type { TableFormat, TableOptions } from "@/server/domain/node-definition";
import { listed } from "@/server/domain/wording";
import { type Listing, list } from "@/server/store/listing";
import { columnsOf, identifier, isWide, literal, withDuckDb } from "./duckdb";
import { hasDurations, storableDurations, withDurationsAsText } from "./durations";
import { pythonTool, type TableServices } from "./python-tool";
import {
  type Column,
  DURATIONS_KEY,
  datePatterns,
  NULL_PARTITION,
  type PlainFormat,
  relation,
  type Table,
} from "./table";

/** For wide tables, because each column's dictionary and each row of a row group is held in memory. */
const WIDE_PARQUET = ["DICTIONARY_SIZE_LIMIT 0", "ROW_GROUP_SIZE 4096"];

function copyOptions(format: PlainFormat, options: TableOptions): string[] {
  const {
    sep = ",",
    header = true,
    nullValue = "",
    quote = '"',
    escape: escapeSign = quote,
    compression,
    partitionBy,
  } = options;
  const codec = compression === "none" && format === "parquet" ? "uncompressed" : compression;
  const dialect = { DELIMITER: sep, NULLSTR: nullValue, QUOTE: quote, ESCAPE: escapeSign };
  const csv = [
    `HEADER ${header}`,
    ...Object.entries(dialect).map(([key, value]) => `${key} ${literal(value)}`),
    ...datePatterns(options).map((each) => each.join(" ")),
  ];
  const ending = `FILE_EXTENSION ${literal(`${format}${compression === "gzip" && format !== "parquet" ? ".gz" : ""}`)}`;
  return [
    `FORMAT ${format}`,
    ...(format === "csv" ? csv : []),
    ...(codec ? [`COMPRESSION ${literal(codec)}`] : []),
    ...(partitionBy ? [`PARTITION_BY (${partitionBy.map(identifier)})`, "FILENAME_PATTERN 'part-{i}'", ending] : []),
  ];
}

/**
 * Writes a query's rows as one file or, with `partitionBy`, as a folder. Returns the duration columns that were stored
 * as microseconds. See durations.ts for those and for `keepsIntervals`. `knownColumns` saves describing the query.
 */
export async function writeQuery(
  connection: DuckDBConnection,
  given: string,
  path: string,
  format: PlainFormat = "parquet",
  {
    keepsIntervals,
    knownColumns,
    ...options
  }: TableOptions & { keepsIntervals?: boolean; knownColumns?: Column[] } = {},
): Promise<string[]> {
  const columns = format === "parquet" ? (knownColumns ?? (await columnsOf(connection, `(${given})`))) : [];
  const { query, durations } = await storableDurations(connection, given, columns, keepsIntervals === true);
  const metadata = `KV_METADATA {${literal(DURATIONS_KEY)}: ${literal(JSON.stringify(durations))}}`;
  const all = [
    ...copyOptions(format, options),
    ...(isWide(columns) ? WIDE_PARQUET : []),
    ...(durations.length > 0 ? [metadata] : []),
  ];
  await connection.run(`COPY (${query}) TO ${literal(path)} (${all})`);
  return durations;
}

/** One Parquet file for other programs, in which pandas and Spark recognize durations. */
export async function writeForeignParquet(tables: TableServices, table: Table, path: string): Promise<void> {
  const source = hasDurations(table) ? `${path}.plain` : path;
  const durations = await withDuckDb((connection) => writeQuery(connection, `FROM ${relation(table)}`, source));
  if (source !== path)
    await pythonTool(tables, "parquet.type_durations", { source, target: path, durations }).finally(() => rm(source));
}

export function fileEnding(format: TableFormat, options: TableOptions = {}): string {
  if (format === "excel") return "xlsx";
  return options.compression === "gzip" && format !== "parquet" ? `${format}.gz` : format;
}

async function writePlain(table: Table, path: string, format: PlainFormat, options: TableOptions): Promise<void> {
  const { partitionBy: keys = [], ...others } = options;
  const names = table.schema.columns.map(({ name }) => name);
  const missing = keys.filter((key) => !names.includes(key));
  if (missing.length > 0) throw new Error(`it has no column ${listed(missing)} to partition by, only ${listed(names)}`);
  if (keys.length > 0 && table.rowCount > 0) {
    const folders = keys
      .map(identifier)
      .map((key) => `coalesce(nullif(${key}::VARCHAR, ''), '${NULL_PARTITION}') AS ${key}`);
    await withDuckDb((connection) =>
      writeQuery(connection, `SELECT * REPLACE (${folders}) FROM ${relation(table)}`, path, format, options),
    );
    return;
  }
  // With no rows there are no partitions, and one empty file keeps the columns.
  const file = keys.length > 0 ? join(path, `part-0.${fileEnding(format, options)}`) : path;
  await mkdir(dirname(file), { recursive: true });
  await withDuckDb((connection) => writeQuery(connection, `FROM ${relation(table)}`, file, format, others));
}

/** Writes a table in any format that is plain files. */
export async function writeTable(
  tables: TableServices,
  table: Table,
  path: string,
  format: TableFormat,
  options: TableOptions = {},
): Promise<void> {
  if (format !== "orc" && format !== "excel") return writePlain(table, path, format as PlainFormat, options);
  const source = `${path}.parquet`;
  try {
    await writePlain(withDurationsAsText(table), source, "parquet", { partitionBy: options.partitionBy });
    if (format === "excel") {
      const sheet = typeof options.sheet === "string" ? options.sheet : "Sheet1";
      await pythonTool(tables, "excel.from_parquet", { source, target: path, sheet, header: options.header ?? true });
      return;
    }
    const files = ((await list(source)) as Listing).files.map((file) => [
      file.path,
      join(path, file.name.replace(/parquet$/, "orc")),
    ]);
    await pythonTool(tables, "orc.from_parquet", {
      files,
      compression: (options.compression ?? "snappy").replace("none", "uncompressed"),
    });
  } finally {
    await rm(source, { recursive: true, force: true });
  }
}
