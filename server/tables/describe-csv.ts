import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import type { DuckDBConnection } from "@duckdb/node-api";
import { parse } from "csv-parse";
import type { TableOptions } from "@/server/domain/node-definition";
import { parseSchema } from "@/server/domain/spark-schema";
import { listed } from "@/server/domain/wording";
import type { Listing } from "@/server/store/listing";
import { identifier } from "./duckdb";
import { MAX_ROW_BYTES } from "./intake/limits";
import { dataFiles, datePatterns, INSTANT, partitionKeys, scanAs, type Table, type TableSchema } from "./table";

const SEPARATORS = { ";": "semicolons", "\t": "tabs", "|": "pipes", ",": "commas" };

/**
 * A column gets the first type whose pattern all its values match. DuckDB's own detection is not used, because it
 * guesses day and month, reads "yes" as a boolean and rounds long ids.
 */
const SPELLINGS: [sqlType: string, pattern: string][] = [
  ["BIGINT", String.raw`-?(0|[1-9]\d*)`],
  [
    "DOUBLE",
    String.raw`-?((0|[1-9]\d{0,14})|((0|[1-9]\d*)?\.\d+|(0|[1-9]\d*)\.)([eE][-+]?\d+)?|\d[eE][-+]?\d+|Infinity|inf)|NaN`,
  ],
  ["BOOLEAN", "(?i)true|false"],
  ["DATE", String.raw`\d{4}-\d\d-\d\d`],
  ["TIMESTAMP", String.raw`\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?`],
  [INSTANT, String.raw`\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[-+]\d\d(:?\d\d)?)`],
];

async function firstRecord(path: string, read: TableOptions): Promise<string[]> {
  const parser = parse({
    delimiter: read.sep ?? ",",
    quote: read.quote,
    escape: read.escape,
    comment: read.comment,
    comment_no_infix: true,
    bom: true,
    to: 1,
    relax_quotes: true,
    max_record_size: MAX_ROW_BYTES,
  });
  const file = createReadStream(path);
  // An error in any of the streams surfaces in the loop below.
  pipeline([file, ...(path.endsWith(".gz") ? [createGunzip()] : []), parser], () => {});
  for await (const record of parser) {
    if (parser.options.encoding !== "utf8" || /[\0\uFFFD]/.test(record.join())) {
      throw new Error("it is not UTF-8 text. Save it as CSV UTF-8");
    }
    return record;
  }
  return [];
}

async function columnNames(listing: Listing, read: TableOptions): Promise<string[]> {
  const [first, ...others] = dataFiles(listing);
  const cells = await firstRecord(first?.path ?? "", read);
  const [only] = cells.length === 1 && read.sep === undefined ? cells : [];
  if (only?.trim() === "") throw new Error("its first line is empty. The header must come first");
  if (only?.startsWith("sep=")) throw new Error(`its first line is "${only}". The header must come first`);
  const separator = Object.entries(SEPARATORS).find(([sign]) => only?.includes(sign));
  if (separator) {
    throw new Error(
      `it is separated by ${separator[1]}. Save it with commas, or give the node read: {sep: ${JSON.stringify(separator[0])}}`,
    );
  }
  if (read.header === false) return cells.map((_, index) => `_c${index}`);

  for (const other of others) {
    if ((await firstRecord(other.path, read)).join("\0") !== cells.join("\0")) {
      throw new Error(
        `${first?.name} and ${other.name} begin with different headers. Write the same header to each or, if they have none, give the node read: {header: false}`,
      );
    }
  }
  return distinctNames(cells);
}

/** Unnamed and repeated columns get the names that Spark gives them. */
export function distinctNames(cells: string[]): string[] {
  const counts = new Map<string, number>();
  for (const name of cells.map((cell) => cell.toLowerCase())) counts.set(name, (counts.get(name) ?? 0) + 1);
  return cells.map((cell, index) => {
    if (cell === "") return `_c${index}`;
    return counts.get(cell.toLowerCase()) === 1 ? cell : `${cell}${index}`;
  });
}

/** As in Spark, a schema is matched by position, unless the header has the same names in another order. */
async function withSchema(
  connection: DuckDBConnection,
  listing: Listing,
  read: TableOptions,
  header: string[],
): Promise<Table> {
  const keys = partitionKeys(listing);
  const declared = parseSchema(read.schema ?? "").filter(({ name }) => !keys.includes(name));
  const isByName = declared.every(({ name }) => header.includes(name));
  if (!isByName && declared.length !== header.length)
    throw new Error(`its schema has ${listed(declared.map(({ name }) => name))}, but the file has ${listed(header)}`);
  const inFiles = isByName
    ? header.map((name) => declared.find((each) => each.name === name) ?? { name, sqlType: "VARCHAR" })
    : declared;
  const schema: TableSchema = {
    format: "csv",
    read,
    columns: [...inFiles, ...keys.map((name) => ({ name, sqlType: "VARCHAR" }))],
  };
  const counts = await connection.runAndReadAll(`SELECT count(*), count(COLUMNS(*)) FROM ${scanAs(listing, schema)}`);
  return { listing, schema, rowCount: Number(counts.getRows()[0]?.[0]) };
}

async function describeWith(connection: DuckDBConnection, listing: Listing, read: TableOptions): Promise<Table> {
  const names = await columnNames(listing, read);
  if (read.schema) return withSchema(connection, listing, read, names);
  const columns = [...names, ...partitionKeys(listing)].map((name) => ({ name, sqlType: "VARCHAR" }));
  const schema: TableSchema = { format: "csv", read, columns };
  const patterns = Object.fromEntries(datePatterns(read));
  // One bit for each type that a value could have. Most values need only the first test.
  const bits = names.map(identifier).map((column) => {
    const cases = SPELLINGS.map(([sqlType, pattern], index) => {
      const own = patterns[sqlType === "DATE" ? "dateformat" : sqlType === "TIMESTAMP" ? "timestampformat" : ""];
      if (own) return `WHEN try_strptime(${column}, ${own}) IS NOT NULL THEN ${2 ** index}`;
      if (read.inferSchema === false) return "WHEN false THEN 0";
      const alsoDouble = sqlType === "BIGINT" ? ` + 2 * (length(${column}) <= 15)::INT` : "";
      const fits = `regexp_full_match(${column}, '${pattern}') AND try_cast(${column} AS ${sqlType}) IS NOT NULL`;
      return `WHEN ${fits} THEN ${2 ** index}${alsoDouble}`;
    });
    return `bit_and(CASE WHEN ${column} IS NULL THEN NULL ${cases.join(" ")} ELSE 0 END)`;
  });
  const result = await connection.runAndReadAll(`SELECT count(*), ${bits} FROM ${scanAs(listing, schema)}`);
  const [rowCount, ...masks] = (result.getRows()[0] ?? []).map(Number);
  for (const [index, column] of columns.entries()) {
    column.sqlType = SPELLINGS.find((_, bit) => (masks[index] ?? 0) & (2 ** bit))?.[0] ?? "VARCHAR";
  }
  return { listing, schema, rowCount: rowCount ?? 0 };
}

/**
 * For CSV that a program wrote, which is read strictly. Spark escapes a quote with a backslash and other writers double
 * it, so both are tried.
 */
export async function describeCsv(connection: DuckDBConnection, listing: Listing, read: TableOptions): Promise<Table> {
  if (read.escape || read.quote) return describeWith(connection, listing, read);
  const bySpark = listing.files.some((file) => file.name === "_SUCCESS");
  const attempt = (backslash: boolean) =>
    describeWith(connection, listing, { ...read, escape: backslash ? "\\" : '"' });
  return attempt(bySpark).catch((error) => attempt(!bySpark).catch(() => Promise.reject(error)));
}
