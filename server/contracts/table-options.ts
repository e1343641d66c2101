import { z } from "zod";
import type { TableFormat } from "@/server/domain/node-definition";
import { queryBoolean } from "./route";

/** What `read` and `write` may hold for each format. As in Spark, a value may also be given as text. */

const text = z.union([z.string(), z.number()], "Expected text.").transform(String);
const flag = z.union([z.boolean(), queryBoolean], "Expected true or false.");
const sign = z.string().length(1, "Expected one character.");
const passed = z.union([z.string(), z.number(), z.boolean()], "Expected text, a number, true or false.");

function isEncoding(label: string): boolean {
  try {
    return Boolean(new TextDecoder(label));
  } catch {
    return /^(cp(437|85[02]|93[26]|949|950)|utf-?32([lb]e)?|macroman)$/i.test(label);
  }
}

const dialect = {
  sep: z
    .string()
    .min(1)
    .max(4)
    .transform((sep) => sep.replace("\\t", "\t")),
  header: flag,
  nullValue: text,
  quote: sign,
  escape: sign,
};
const dates = { dateFormat: z.string(), timestampFormat: z.string() };
const schema = z.string("Expected columns with their types, such as: id BIGINT, name STRING.");
const partitionBy = z.union(
  [z.string().transform((names) => names.split(/\s*,\s*/)), z.array(z.string())],
  "Expected a column, or a list of them.",
);
const mode = z
  .enum(["overwrite", "append", "ignore", "error", "errorifexists"])
  .transform((given) => (given === "errorifexists" ? "error" : given));
const gzip = z.enum(["none", "gzip"]);
const sheet = {
  sheet: z.union([z.string(), z.int().min(1)], "Expected a sheet's name, or its number from 1."),
  header: flag,
};

const encoding = z
  .string()
  .refine(isEncoding, "Expected an encoding such as utf-8, utf-16le, windows-1252 or shift_jis.");
export const MAX_SKIPPED_ROWS = 150;
const spelling = {
  decimal: z.enum([".", ","]),
  dateOrder: z.enum(["dmy", "mdy"]),
  skipRows: z.coerce.number("Expected a number of rows.").int().min(0).max(MAX_SKIPPED_ROWS),
  rowsBelow: z.enum(["skip", "keep"]),
  ignoreLeadingWhiteSpace: flag,
  ignoreTrailingWhiteSpace: flag,
  inferSchema: flag,
};

/**
 * The read options that a user may give for one file, overriding the node's `read`. Parquet has its own types, so any
 * table accepts it.
 */
export const corrections = z
  .strictObject({ ...dialect, ...sheet, ...spelling, encoding, format: z.literal("parquet") })
  .partial();
export type Corrections = z.output<typeof corrections>;

/** These options are accepted, but Rookery always behaves as if they were set. */
const implied = { multiLine: flag, mergeSchema: flag, recursiveFileLookup: flag };

/** `true`, or the arguments for pandas' own reader or writer. */
const pandas = z.union(
  [z.literal(true).transform(() => ({})), z.record(z.string(), z.json())],
  "Expected true, or the arguments for pandas.",
);
const spark = z.record(z.string(), passed, "Expected the options for Spark's reader.");

const icebergTable = z
  .string()
  .regex(/^[^.]+(\.[^.]+){2,}$/, "Expected a catalog, a namespace and a table, such as lake.shop.orders.");

const only = (shape: z.ZodRawShape) => z.strictObject(shape).partial();
const open = (shape: z.ZodRawShape) => z.object(shape).partial().catchall(passed);

export const TABLE_OPTIONS: Record<TableFormat, Record<"read" | "write", z.ZodType>> = {
  csv: {
    read: only({ ...dialect, ...dates, ...implied, ...spelling, schema, comment: sign, encoding, pandas, spark }),
    write: only({ ...dialect, ...dates, partitionBy, mode, compression: gzip, pandas }),
  },
  json: {
    read: only({ ...implied, schema, encoding, pandas, spark }),
    write: only({ partitionBy, mode, compression: gzip, pandas }),
  },
  parquet: {
    read: only({ ...implied, schema, pandas }),
    write: only({
      partitionBy,
      mode,
      compression: z.enum(["none", "uncompressed", "snappy", "gzip", "zstd", "lz4"]),
      pandas,
    }),
  },
  orc: {
    read: only({ ...implied, schema }),
    write: only({ partitionBy, mode, compression: z.enum(["none", "uncompressed", "snappy", "zlib", "zstd", "lz4"]) }),
  },
  excel: {
    read: only({ ...sheet, ...dates, ...spelling, schema, nullValue: text, pandas }),
    write: only({ ...sheet, mode, pandas }),
  },
  delta: {
    read: only({ versionAsOf: z.coerce.number("Expected a version number.").int().min(0) }),
    write: open({ partitionBy, mode }),
  },
  iceberg: { read: only({ table: icebergTable, snapshot: text }), write: only({ table: icebergTable, mode }) },
  jdbc: { read: open({ url: text, dbtable: text, query: text }), write: open({ url: text, dbtable: text, mode }) },
  hive: { read: only({ dbtable: text, query: text }), write: open({ dbtable: text, partitionBy, mode }) },
  memory: { read: only({}), write: only({}) },
};

/** Other names for an option that Spark, or its users, commonly use. */
export const OPTION_ALIASES: Record<string, string> = {
  delimiter: "sep",
  charset: "encoding",
  table: "dbtable",
  multiline: "multiLine",
  sheetName: "sheet",
};
