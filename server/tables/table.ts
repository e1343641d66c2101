import { dirname } from "node:path";
import type { ReadOptions, TableFormat } from "@/server/domain/definition";
import type { ListedFile, Listing } from "@/server/store/listing";
import { identifier, literal, pathLiteral } from "./duckdb";

export type Column = { name: string; sqlType: string };

/** All that is needed to read a table again without guessing. */
export type TableSchema = {
  format: TableFormat;
  read: ReadOptions;
  columns: Column[];
  /** Rookery wrote it from typed rows, so empty text and null are told apart. */
  typed?: boolean;
};

export type Table = { listing: Listing; schema: TableSchema; rowCount: number };

/** As in Spark, a name that starts with a dot or an underscore is bookkeeping, unless it is a partition. */
export function dataFiles(listing: Listing): ListedFile[] {
  const isHidden = (part: string) => part.startsWith(".") || (part.startsWith("_") && !part.includes("="));
  return listing.files.filter((file) => file.sizeBytes > 0 && !file.name.split("/").some(isHidden));
}

const keysIn = (path: string) => path.split("/").flatMap((part) => /^([^=]+)=/.exec(part)?.[1] ?? []);

export function partitionKeys(listing: Listing): string[] {
  return keysIn(dirname(dataFiles(listing)[0]?.name ?? ""));
}

/** `options` are those of the format. Partition values stay text, so that 007 keeps its zeros. */
export function scan(listing: Listing, format: TableFormat, options: string[]): string {
  const files = dataFiles(listing).map((file) => pathLiteral(file.path));
  const keys = partitionKeys(listing);
  const hive =
    keys.length > 0 ? ["hive_partitioning = true", "hive_types_autocast = false"] : ["hive_partitioning = false"];
  // DuckDB also takes the folders above the table for partitions.
  const above = keys.length > 0 ? keysIn(listing.path).filter((key) => !keys.includes(key)) : [];
  const except = above.length > 0 ? ` EXCLUDE (${above.map(identifier)})` : "";
  return `(SELECT *${except} FROM read_${format}([${files}], ${[...options, ...hive]}))`;
}

export function scanAs(listing: Listing, { format, read, columns, typed: isTyped }: TableSchema): string {
  if (format === "parquet") return scan(listing, format, ["union_by_name = true"]);
  const keys = partitionKeys(listing);
  const stored = columns.filter(({ name }) => !keys.includes(name));
  const typed = `columns = {${stored.map(({ name, sqlType }) => `${literal(name)}: ${literal(sqlType)}`)}}`;
  if (format === "json") return scan(listing, format, [typed, "format = 'auto'", "records = true"]);
  return scan(listing, format, [
    typed,
    "auto_detect = false",
    `allow_quoted_nulls = ${!isTyped}`,
    `header = ${read.header ?? true}`,
    `delim = ${literal(read.sep ?? ",")}`,
    `quote = '"'`,
    `escape = ${literal(read.escape ?? '"')}`,
    `nullstr = [${[...new Set(["", read.nullValue ?? ""])].map(literal)}]`,
  ]);
}

/** A FROM clause for the table, also where it has no files. */
export function relation({ listing, schema }: Table): string {
  if (dataFiles(listing).length > 0 && schema.columns.length > 0) return scanAs(listing, schema);
  const nulls = schema.columns.map(({ name, sqlType }) => `NULL::${sqlType} AS ${identifier(name)}`);
  return `(SELECT ${nulls.join() || "NULL AS _"} LIMIT 0)`;
}

const TYPE_NAMES: [RegExp, string][] = [
  [/\]$/, "list"],
  [/^STRUCT/, "struct"],
  [/^MAP/, "map"],
  [/^U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?$/, "integer"],
  [/^(FLOAT|DOUBLE)$/, "number"],
  [/^DECIMAL/, "decimal"],
  [/^BOOLEAN$/, "boolean"],
  [/^DATE$/, "date"],
  [/^TIMESTAMP/, "timestamp"],
  [/^BLOB$/, "binary"],
  [/^JSON$/, "json"],
];

/** The API's own small vocabulary, which does not move with DuckDB's. */
export function typeName(sqlType: string): string {
  return TYPE_NAMES.find(([pattern]) => pattern.test(sqlType))?.[1] ?? "string";
}
