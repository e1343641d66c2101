import type { DuckDBConnection } from "@duckdb/node-api";
import { LRUCache } from "lru-cache";
import type { NodeDef } from "@/server/domain/definition";
import { messageOf, Refusal } from "@/server/domain/errors";
import { clipped } from "@/server/domain/wording";
import type { Listing } from "@/server/store/listing";
import { describeCsv } from "./describe-csv";
import { withDuckDb } from "./duckdb";
import { type Column, dataFiles, scan, scanAs, type Table, type TableSchema } from "./table";

/** Strings in JSON stay strings: no value matches this format. */
const NO_DATES = ["dateformat = 'never%Y'", "timestampformat = 'never%Y'"];

const described = new LRUCache<string, Table>({ max: 200 });

export async function columnsOf(connection: DuckDBConnection, from: string): Promise<Column[]> {
  const result = await connection.runAndReadAll(`DESCRIBE SELECT * FROM ${from}`);
  return result.getRows().map(([name, sqlType]) => ({ name: String(name), sqlType: String(sqlType) }));
}

async function count(connection: DuckDBConnection, from: string): Promise<number> {
  return Number((await connection.runAndReadAll(`SELECT count(*) FROM ${from}`)).getRows()[0]?.[0]);
}

async function jsonColumns(connection: DuckDBConnection, listing: Listing): Promise<Column[]> {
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
  // Quoted field names are matched only so that they are passed over.
  const asText = (sqlType: string) =>
    sqlType.replace(/("(?:[^"]|"")*")|\b(?:UUID|TIME)\b/g, (_, name) => name ?? "VARCHAR");
  return columns.map(({ name, sqlType }) => ({ name, sqlType: asText(sqlType) }));
}

async function inspect(connection: DuckDBConnection, listing: Listing, node: NodeDef): Promise<Table> {
  const schema: TableSchema = { format: node.format ?? "parquet", read: node.read ?? {}, columns: [] };
  if (dataFiles(listing).length === 0) {
    if (listing.files.some((file) => file.name === "_SUCCESS")) return { listing, schema, rowCount: 0 };
    throw new Error(listing.isFolder ? "the folder holds no data" : "the file is empty");
  }
  if (schema.format === "csv") return describeCsv(connection, listing, schema.read);
  schema.columns =
    schema.format === "json"
      ? await jsonColumns(connection, listing)
      : await columnsOf(connection, scanAs(listing, schema));
  return {
    listing,
    schema,
    rowCount: schema.columns.length > 0 ? await count(connection, scanAs(listing, schema)) : 0,
  };
}

/** DuckDB's cause, without its advice on options that a user of Rookery cannot set. */
function cause(error: unknown, listing: Listing): string {
  const text = messageOf(error);
  const line = /CSV Error on Line: (\d+)/.exec(text)?.[1];
  const widths = /Expected Number of Columns: (\d+) Found: (\d+)/.exec(text);
  if (/Invalid unicode|invalid UTF-8/i.test(text))
    return `${line ? `line ${line}` : "it"} is not UTF-8 text. Save the file as UTF-8`;
  if (widths)
    return `line ${line} has ${Number(widths[2]) > Number(widths[1]) ? "more" : "fewer"} fields than the ${widths[1]} of the first line`;
  if (/unterminated quote/i.test(text)) return `line ${line} has a quote that is not closed`;
  if (/state machine reached an invalid state/.test(text)) return "it mixes kinds of line end, or has a stray quote";
  if (/expected records|Expected OBJECT/.test(text))
    return "it must be an array of objects, or one object on each line, in UTF-8 without a byte-order mark";
  const [first = ""] = text.split(/\n| Try | Did you mean/);
  return clipped(
    first
      .replace(/^[\w ]+ Error: /, "")
      .replaceAll(listing.path, "…")
      .replace(/[.\s]+$/, ""),
    400,
  );
}

/** Finds a table's columns and counts its rows, which proves that it can be read. */
export async function describeTable(listing: Listing, node: NodeDef): Promise<Table> {
  const key = JSON.stringify([listing.path, listing.stamp, node.format, node.read]);
  try {
    const table = described.get(key) ?? (await withDuckDb((connection) => inspect(connection, listing, node)));
    described.set(key, table);
    return table;
  } catch (error) {
    throw new Refusal("unreadable_data", `${node.name} cannot be read as ${node.format}: ${cause(error, listing)}.`);
  }
}
