import { dirname, join } from "node:path";
import type { TableOptions } from "@/server/domain/node-definition";
import { strftimePattern } from "@/server/domain/spark-schema";
import type { ListedFile, Listing } from "@/server/store/listing";
import { identifier, literal, pathLiteral } from "./duckdb";

export type Column = { name: string; sqlType: string };

/** The formats that DuckDB reads natively. Any other is read through a converted copy, its twin. */
export type PlainFormat = "parquet" | "csv" | "json";

/** What a Parquet file's metadata records about a column. Durations and periods are stored as integers. */
export type Annotation = {
  duration?: "s" | "ms" | "us" | "ns";
  /** pandas' frequency. */
  period?: string;
  zone?: string;
  hasNanoseconds?: boolean;
};

/** All that is needed to read a table again without guessing. */
export type TableSchema = {
  format: PlainFormat;
  read: TableOptions;
  columns: Column[];
  /** The files' own columns, if they differ from `columns`. They are matched by name, and a missing column is null. */
  stored?: Column[];
  annotations?: Record<string, Annotation>;
  /** The file was written from pandas, and restores that table exactly. `notes` say what the plain columns lack. */
  pandas?: { notes: string[] };
  /** For one partition: the columns that have a null elsewhere in the table, which decides their type in pandas. */
  nullable?: string[];
  /**
   * Only DuckDB can read these Parquet files as one table, for example because a column's type differs between them.
   */
  needsCopy?: boolean;
  notes?: string[];
};

/** How intake read a user's file. `isChanged` means that the table differs from the file's literal content. */
export type Intake = { notes: string[]; isChanged: boolean; sheets?: string[] } & Partial<{
  /** A newer edition produced different rows than the first did. Stored reports use this name. */
  isBettered: boolean;
  withheld: string[];
  /** A hash of the conventions by which the values are read, such as the decimal separator. */
  conventions: string;
}>;

export type Table = { listing: Listing; schema: TableSchema; rowCount: number; intake?: Intake };

export const INSTANT = "TIMESTAMP WITH TIME ZONE";
export const DURATION = "INTERVAL";
/** Under this key of a Parquet file's metadata, DuckDB lists the columns that it wrote as microseconds. */
export const DURATIONS_KEY = "rookery.durations";
/** How a null is written in the name of a partition. */
export const NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__";

/** As in Spark, a name that starts with a dot or an underscore is bookkeeping, unless it is a partition. */
export function dataFiles(listing: Listing): ListedFile[] {
  const isHidden = (part: string) => part.startsWith(".") || (part.startsWith("_") && !part.includes("="));
  return listing.files.filter((file) => file.sizeBytes > 0 && !file.name.split("/").some(isHidden));
}

/** The path for the nth file's copy in a folder with the same structure, which preserves partitions and order. */
export const partIn = (folder: string, { name }: ListedFile, n: number) =>
  join(folder, dirname(name), `part-${String(n).padStart(6, "0")}`);

/** The `key=value` folders on a path, their values still escaped. */
export function partitionsIn(path: string): [key: string, value: string][] {
  return path.split("/").flatMap((part) => {
    const [, key, value = ""] = /^([^=]+)=(.*)$/.exec(part) ?? [];
    return key ? [[key, value]] : [];
  });
}

export function partitionKeys(listing: Listing): string[] {
  return partitionsIn(dirname(dataFiles(listing)[0]?.name ?? "")).map(([key]) => key);
}

const FILE = "rookery_file_name";

/** `options` are those of the format. Partition values come as text, so that 007 keeps its zeros. */
export function scan(listing: Listing, format: PlainFormat, options: string[]): string {
  const files = dataFiles(listing).map((file) => pathLiteral(file.path));
  const keys = partitionKeys(listing);
  const hive =
    keys.length > 0 ? ["hive_partitioning = true", "hive_types_autocast = false"] : ["hive_partitioning = false"];
  // DuckDB also treats `key=value` folders above the table as partitions.
  const above =
    keys.length > 0
      ? partitionsIn(listing.base)
          .map(([key]) => key)
          .filter((key) => !keys.includes(key))
      : [];
  // DuckDB also reads the word null as a missing value, although Spark writes a missing value differently.
  const words = dataFiles(listing).flatMap(({ name }) =>
    partitionsIn(dirname(name)).filter(([, value]) => /^null$/i.test(value)),
  );
  const restored = [...new Set(words.map(([key]) => key))].map((key) => {
    const spellings = new Set(words.flatMap(([each, word]) => (each === key ? word : [])));
    const cases = [...spellings].map(
      (word) => `WHEN contains(${FILE}, ${literal(`/${key}=${word}/`)}) THEN ${literal(word)}`,
    );
    return `CASE ${cases.join(" ")} ELSE ${identifier(key)} END AS ${identifier(key)}`;
  });
  const hidden = [...above.map(identifier), ...(restored.length > 0 ? [FILE] : [])];
  const cells = `*${hidden.length > 0 ? ` EXCLUDE (${hidden})` : ""}${restored.length > 0 ? ` REPLACE (${restored})` : ""}`;
  const named = restored.length > 0 ? [`filename = '${FILE}'`] : [];
  return `(SELECT ${cells} FROM read_${format}([${files}], ${[...options, ...hive, ...named]}))`;
}

export function datePatterns({ dateFormat, timestampFormat }: TableOptions): [option: string, pattern: string][] {
  return Object.entries({ dateformat: dateFormat, timestampformat: timestampFormat }).flatMap(([option, pattern]) =>
    pattern ? [[option, literal(strftimePattern(pattern))]] : [],
  );
}

const IN_MICROSECONDS = { s: "* 1000000", ms: "* 1000", us: "", ns: "// 1000" };
const DAY_MICROSECONDS = 86_400_000_000;

/** From the ordinal of one of pandas' periods to its text. */
const PERIOD_TEXT: Record<string, (ordinal: string) => string> = {
  "Y-DEC": (n) => `(1970 + ${n})::VARCHAR`,
  "Q-DEC": (n) => `(1970 + floor(${n} / 4)::BIGINT) || 'Q' || ((${n} % 4 + 4) % 4 + 1)`,
  M: (n) => `strftime(DATE '1970-01-01' + to_months(${n}::INTEGER), '%Y-%m')`,
  "W-SUN": (n) => `(DATE '1969-12-22' + 7 * ${n}::INTEGER) || '/' || (DATE '1969-12-28' + 7 * ${n}::INTEGER)`,
  D: (n) => `(DATE '1970-01-01' + ${n}::INTEGER)::VARCHAR`,
  h: (n) => `strftime(TIMESTAMP '1970-01-01' + to_hours(${n}), '%Y-%m-%d %H:00')`,
};

function decoded(column: string, { duration, period = "" }: Annotation): string | undefined {
  if (!duration) return Object.hasOwn(PERIOD_TEXT, period) ? PERIOD_TEXT[period]?.(column) : undefined;
  // Split into days and the remainder, like a difference of two timestamps.
  const all = `(${column} ${IN_MICROSECONDS[duration]})`;
  return `to_days((${all} // ${DAY_MICROSECONDS})::INTEGER) + to_microseconds(${all} % ${DAY_MICROSECONDS})`;
}

function scanParquet(listing: Listing, annotations: Record<string, Annotation>, options: string[]): string {
  const from = scan(listing, "parquet", ["union_by_name = true", ...options]);
  const keys = partitionKeys(listing);
  const cells = Object.entries(annotations).flatMap(([name, annotation]) => {
    const cell = keys.includes(name) ? undefined : decoded(identifier(name), annotation);
    return cell ? `${cell} AS ${identifier(name)}` : [];
  });
  return cells.length > 0 ? `(SELECT * REPLACE (${cells}) FROM ${from})` : from;
}

/**
 * CSV is matched by position, so a partition column that is also in the files is listed twice: in place, and at the
 * end.
 */
export function columnsInFiles(listing: Listing, { columns, stored = columns }: TableSchema): Column[] {
  const keys = partitionKeys(listing);
  return stored.filter(
    ({ name }, at) => !keys.includes(name) || stored.findLastIndex((each) => each.name === name) > at,
  );
}

/** The files' own columns. */
export function scanAs(listing: Listing, schema: TableSchema, parquetOptions: string[] = []): string {
  const { format, read, annotations = {} } = schema;
  if (format === "parquet") return scanParquet(listing, annotations, parquetOptions);
  const inFiles = columnsInFiles(listing, schema);
  const typed = `columns = {${inFiles.map(({ name, sqlType }) => `${literal(name)}: ${literal(sqlType)}`)}}`;
  if (format === "json") return scan(listing, format, [typed, "format = 'auto'", "records = true"]);
  return scan(listing, format, [
    typed,
    "auto_detect = false",
    `header = ${read.header ?? true}`,
    `delim = ${literal(read.sep ?? ",")}`,
    `quote = ${literal(read.quote ?? '"')}`,
    `escape = ${literal(read.escape ?? read.quote ?? '"')}`,
    `comment = ${literal(read.comment ?? "")}`,
    `nullstr = [${[...new Set(["", read.nullValue ?? ""])].map(literal)}]`,
    ...datePatterns(read).map((option) => option.join(" = ")),
  ]);
}

/** A FROM clause for the table, even if it has no files. */
export function relation({ listing, schema }: Pick<Table, "listing" | "schema">, parquetOptions?: string[]): string {
  const { columns, stored } = schema;
  const isEmpty = dataFiles(listing).length === 0 || columns.length === 0;
  if (!isEmpty && !stored) return scanAs(listing, schema, parquetOptions);
  const keys = partitionKeys(listing);
  const inFiles = new Set(stored?.map(({ name }) => name));
  const cells = columns.map(({ name, sqlType }) => {
    const source = !isEmpty && inFiles.has(name) ? identifier(name) : "NULL";
    return `CAST(${keys.includes(name) ? `nullif(${source}, '${NULL_PARTITION}')` : source} AS ${sqlType}) AS ${identifier(name)}`;
  });
  return `(SELECT ${cells.join() || "NULL AS _"} ${isEmpty ? "LIMIT 0" : `FROM ${scanAs(listing, schema, parquetOptions)}`})`;
}

/** A table that reads these files with other columns. */
export function withColumns(table: Table, columns: Column[]): Table {
  const { stored = table.schema.columns } = table.schema;
  const isSame = JSON.stringify(columns) === JSON.stringify(stored) && partitionKeys(table.listing).length === 0;
  return { ...table, schema: { ...table.schema, columns, stored: isSame ? undefined : stored } };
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
  [/^INTERVAL$/, "duration"],
  [/^BLOB$/, "binary"],
  [/^JSON$/, "json"],
];

/** The API's own small set of type names, which is independent of DuckDB's. */
export function typeName(sqlType: string): string {
  return TYPE_NAMES.find(([pattern]) => pattern.test(sqlType))?.[1] ?? "string";
}

export const isNumeric = ({ sqlType }: Column) => ["integer", "number", "decimal"].includes(typeName(sqlType));
export const isTemporal = ({ sqlType }: Column) => ["date", "timestamp"].includes(typeName(sqlType));
export const isNested = ({ sqlType }: Column) =>
  ["list", "struct", "map", "json", "binary"].includes(typeName(sqlType));
