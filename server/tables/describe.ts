import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import { LRUCache } from "lru-cache";
import { messageOf } from "@/server/domain/errors";
import { type NodeDef, storedFormat, type TableOptions } from "@/server/domain/node-definition";
import { parseSchema } from "@/server/domain/spark-schema";
import { hashOf } from "@/server/platform/hash";
import { type Listing, list } from "@/server/store/listing";
import { declaredColumns, withCommonTypes } from "./column-types";
import { deltaParts } from "./delta";
import { describeCsv } from "./describe-csv";
import { columnsOf, withDuckDb } from "./duckdb";
import { compatibilityOf, type ParquetCompatibility, tryRows } from "./parquet-compatibility";
import { parquetMetadata } from "./parquet-metadata";
import { pythonTool, type TableServices } from "./python-tool";
import { readByPandas } from "./read-by-pandas";
import {
  type Column,
  dataFiles,
  type PlainFormat,
  partIn,
  partitionKeys,
  relation,
  scan,
  scanAs,
  type Table,
  type TableSchema,
  withColumns,
} from "./table";
import { unreadable } from "./unreadable";

/** Strings in JSON stay strings: no value matches this format. */
const NO_DATES = ["dateformat = 'never%Y'", "timestampformat = 'never%Y'"];

/** By the files' stamp, which an upload keeps when it is moved to its place in the store. */
const readable = new LRUCache<string, Omit<ParquetCompatibility, "isForeign">>({ max: 200 });
const described = new LRUCache<string, Table>({ max: 200 });

async function count(connection: DuckDBConnection, from: string): Promise<number> {
  return Number((await connection.runAndReadAll(`SELECT count(*) FROM ${from}`)).getRows()[0]?.[0]);
}

async function jsonColumns(connection: DuckDBConnection, listing: Listing, read: TableOptions): Promise<Column[]> {
  // Read a decimal directly as its declared type, so that it never passes through a double.
  const declared = read.schema ? parseSchema(read.schema) : [];
  const keys = partitionKeys(listing);
  const everyRow = [
    "sample_size = -1",
    "maximum_sample_files = -1",
    "map_inference_threshold = -1",
    "field_appearance_threshold = 0",
  ];
  const options = [...NO_DATES, ...everyRow];
  if ((await count(connection, scan(listing, "json", ["columns = {value: 'JSON'}", "records = false"]))) === 0)
    return [];
  const columns = await columnsOf(connection, scan(listing, "json", [...options, "records = true"]));
  // Quoted field names are matched only in order to skip them.
  const asText = (sqlType: string) =>
    sqlType.replace(/("(?:[^"]|"")*")|\b(?:UUID|TIME)\b/g, (_, name) => name ?? "VARCHAR");
  return columns.map(
    ({ name, sqlType }) =>
      (keys.includes(name) ? undefined : declared.find((each) => each.name === name)) ?? {
        name,
        sqlType: asText(sqlType),
      },
  );
}

async function inspect(
  connection: DuckDBConnection,
  listing: Listing,
  format: PlainFormat,
  read: TableOptions = {},
  metadata?: Pick<TableSchema, "annotations" | "pandas">,
): Promise<Table> {
  const schema: TableSchema = { format, read, columns: [] };
  if (dataFiles(listing).length === 0) return { listing, schema, rowCount: 0 };
  if (format === "csv") return describeCsv(connection, listing, read);
  if (format === "parquet") Object.assign(schema, metadata ?? (await parquetMetadata(connection, listing)));
  schema.columns =
    format === "json"
      ? await jsonColumns(connection, listing, read)
      : await columnsOf(connection, scanAs(listing, schema));
  return {
    listing,
    schema,
    rowCount: schema.columns.length > 0 ? await count(connection, scanAs(listing, schema)) : 0,
  };
}

/** A converted copy with the same folder structure, and a file for each file of the listing. */
function twinOf(
  tables: TableServices,
  listing: Listing,
  about: unknown[],
  write: (pairs: [source: string, target: string][]) => Promise<unknown>,
): Promise<Listing> {
  return tables.store.derived(hashOf([listing.path, listing.stamp, ...about]), async (folder) => {
    await mkdir(folder);
    await write(dataFiles(listing).map((file, n) => [file.path, partIn(folder, file, n)]));
  });
}

/** Files that DuckDB cannot read are rewritten by PyArrow. */
async function openParquet(
  tables: TableServices,
  connection: DuckDBConnection,
  listing: Listing,
  read?: TableOptions,
): Promise<Table> {
  async function tried(files: Listing): Promise<Table> {
    const known = readable.get(files.stamp);
    if (known) {
      const table = await inspect(connection, files, "parquet", read);
      return { ...table, schema: { ...table.schema, ...known } };
    }
    const metadata = dataFiles(files).length > 0 ? await parquetMetadata(connection, files) : {};
    const inspecting = inspect(connection, files, "parquet", read, metadata);
    // Rookery wrote the file from a DataFrame, so it has no unsupported features.
    if (metadata.pandas) return inspecting;
    const [inspected, odd] = await Promise.allSettled([inspecting, compatibilityOf(files)]);
    if (inspected.status === "rejected") throw inspected.reason;
    const table = inspected.value;
    if (odd.status === "rejected") throw odd.reason;
    const { isForeign, ...oddities } = odd.value;
    if (isForeign) throw new Error("it has a codec, an encoding or a type that cannot be read");
    await tryRows(connection, table);
    readable.set(files.stamp, oddities);
    Object.assign(table.schema, oddities);
    return table;
  }
  try {
    return await tried(listing);
  } catch (error) {
    if (/magic bytes|too small to be a Parquet/.test(messageOf(error))) throw error;
    return tried(
      await twinOf(tables, listing, ["plain"], (files) => pythonTool(tables, "parquet.plain_copy", { files })),
    );
  }
}

/** Opens the table with the columns that its files have. */
async function open(
  tables: TableServices,
  connection: DuckDBConnection,
  listing: Listing,
  node: NodeDef,
): Promise<Table> {
  const format = storedFormat(node);
  if (format === "delta") {
    const { rows, shape } = await deltaParts(tables, listing, node);
    return withColumns(
      await inspect(connection, rows, "parquet"),
      (await inspect(connection, shape, "parquet")).schema.columns,
    );
  }
  const files = dataFiles(listing);
  if (files.length === 0 && !listing.files.some((file) => file.name === "_SUCCESS")) {
    // An empty file is the only way for JSON Lines to represent no rows.
    if (format !== "json" || listing.isFolder)
      throw new Error(listing.isFolder ? "the folder holds no data" : "the file is empty");
  }
  if (node.read?.pandas && files.length > 0)
    return withCommonTypes(connection, await inspect(connection, await readByPandas(tables, listing, node), "parquet"));
  if (format === "parquet")
    return withCommonTypes(connection, await openParquet(tables, connection, listing, node.read));
  if (format !== "orc" && format !== "excel")
    return withCommonTypes(connection, await inspect(connection, listing, format as PlainFormat, node.read));
  const twin = await twinOf(tables, listing, [format, node.read?.sheet], async (pairs) => {
    if (format === "orc") await pythonTool(tables, "orc.to_parquet", { files: pairs });
    for (const [source, target] of format === "excel" ? pairs : []) {
      await mkdir(dirname(target), { recursive: true });
      await pythonTool(tables, "sheet.to_csv", { source, target, sheet: node.read?.sheet });
    }
  });
  return withCommonTypes(
    connection,
    await inspect(connection, twin, format === "orc" ? "parquet" : "csv", { ...node.read, sep: "," }),
  );
}

export async function describeOnce(
  tables: TableServices,
  connection: DuckDBConnection,
  listing: Listing,
  node: NodeDef,
): Promise<Table> {
  const found = await open(tables, connection, listing, node);
  const declared = declaredColumns(node, found);
  if (!declared) return found;
  const table = withColumns(found, declared);
  if (table.schema.stored) await connection.run(`SELECT count(COLUMNS(*)) FROM ${relation(table)}`);
  return table;
}

/** Finds a table's columns and counts its rows, which proves that it can be read. */
export async function describeTable(tables: TableServices, listing: Listing, node: NodeDef): Promise<Table> {
  const key = JSON.stringify([tables.store.root, listing.path, listing.stamp, node.format, node.read, node.columns]);
  try {
    const known = described.get(key);
    // A twin may have been cleaned up.
    const isTwin = known !== undefined && known.listing.path !== listing.path;
    if (isTwin) await tables.store.markUsed(known.listing.path);
    if (known && (!isTwin || (await list(known.listing.path)))) return known;
    const table = await withDuckDb((connection) => describeOnce(tables, connection, listing, node));
    described.set(key, table);
    return table;
  } catch (error) {
    throw unreadable(error, listing, node);
  }
}

/** A Parquet file or folder that Rookery's own runner wrote. */
export function describeParquet(tables: TableServices, listing: Listing, name: string): Promise<Table> {
  return describeTable(tables, listing, { name, type: "table", format: "parquet" });
}

/** Like `describeParquet`, for one file that pandas or DuckDB has just written, which therefore needs no test read. */
export function describeWritten(file: Listing, name: string): Promise<Table> {
  return withDuckDb(async (connection) =>
    withCommonTypes(connection, await inspect(connection, file, "parquet")),
  ).catch((error) => Promise.reject(unreadable(error, file, { name, type: "table", format: "parquet" })));
}

/** For files that contain only Parquet footers. */
export function describeFooters(footers: Listing, name: string): Promise<Table> {
  return withDuckDb(async (connection) => {
    const table = await inspect(connection, footers, "parquet");
    const { isForeign, ...oddities } = await compatibilityOf(footers);
    Object.assign(table.schema, oddities);
    return withCommonTypes(connection, table);
  }).catch((error) => Promise.reject(unreadable(error, footers, { name, type: "table", format: "parquet" })));
}
