import type { Json } from "./json";

const VALUE_TYPES = ["string", "number", "integer", "boolean", "date", "timestamp", "json"] as const;
export const NODE_TYPES = [...VALUE_TYPES, "table", "file", "model", "object", "figure"] as const;
export const TABLE_FORMATS = [
  "parquet",
  "csv",
  "json",
  "excel",
  "orc",
  "delta",
  "iceberg",
  "jdbc",
  "hive",
  "memory",
] as const;
export const COLUMN_TYPES = ["string", "number", "integer", "boolean", "date", "timestamp"] as const;
export const DOWNLOAD_FORMATS = ["csv", "parquet", "xlsx", "json"] as const;
/** An image, or a Plotly figure. */
export const FIGURE_FORMATS = ["png", "json"] as const;
export const SCOPES = ["scenario", "cycle", "global"] as const;
export const FREQUENCIES = ["daily", "weekly", "monthly", "quarterly", "yearly"] as const;
/** Which scenarios may write an output to its path. */
export const PUBLISH_RULES = ["always", "defaults", "approved", "never"] as const;
export const APPROVED_CYCLES = ["previous", "current"] as const;
export const CHART_TYPES = ["bar", "line", "scatter", "histogram"] as const;
export const AGGREGATES = ["mean", "sum", "count", "min", "max"] as const;
export const MAX_EDITED_ROWS = 10_000;
export type NodeType = (typeof NODE_TYPES)[number];
export type TableFormat = (typeof TABLE_FORMATS)[number];
export type DownloadFormat = (typeof DOWNLOAD_FORMATS)[number];
export type FigureFormat = (typeof FIGURE_FORMATS)[number];
export type DataKind = "value" | "table" | "file";

/** The options use Spark's names. server/contracts/table-options.ts lists the options of each format. */
export type TableOptions = {
  sep?: string;
  header?: boolean;
  nullValue?: string;
  quote?: string;
  escape?: string;
  comment?: string;
  encoding?: string;
  decimal?: "." | ",";
  dateOrder?: "dmy" | "mdy";
  /** The number of rows above the header. */
  skipRows?: number;
  /** Whether notes or a second table below the first table are skipped, or read as more rows. */
  rowsBelow?: "skip" | "keep";
  ignoreLeadingWhiteSpace?: boolean;
  ignoreTrailingWhiteSpace?: boolean;
  inferSchema?: boolean;
  schema?: string;
  dateFormat?: string;
  timestampFormat?: string;
  sheet?: string | number;
  /** pandas reads or writes the file, with these arguments. */
  pandas?: Record<string, Json>;
  /** A pyspark function reads the file through Spark's own reader, with these options. */
  spark?: Record<string, Json>;
  versionAsOf?: number;
  /** An Iceberg table, as catalog.namespace.name. `snapshot` is a snapshot id, or the name of a branch or tag. */
  table?: string;
  snapshot?: string;
  partitionBy?: string[];
  compression?: string;
  mode?: "overwrite" | "append" | "ignore" | "error";
  url?: string;
  dbtable?: string;
  query?: string;
  [passedToSpark: string]: Json | undefined;
};

/** What tasks require of a table's column. */
export type ColumnDef = { name: string; type: (typeof COLUMN_TYPES)[number]; choices?: Json[] };

/** How a number is displayed. This never affects the stored value. */
export type Display = { title?: string; unit?: string; digits?: number; percent?: boolean };

export type ChartDef = {
  type: (typeof CHART_TYPES)[number];
  x: string;
  /** Each column is a series. */
  y?: string | string[];
  /** A column that splits the data into one series per value. */
  color?: string;
  stack?: boolean;
  aggregate?: (typeof AGGREGATES)[number];
};

/** A failed check blocks the job, unless `warns` is set. A SQL check has its `text` and the tables that it names. */
export type CheckDef = { warns?: boolean } & (
  | { notNull: string[] }
  | { unique: string[] }
  | { column: string; min?: number | string; max?: number | string }
  | { column: string; among: Json[] }
  | { column: string; in: { node: string; column: string } }
  | { rows: { min?: number; max?: number } }
  /** `aliases` maps a name in the query to the table that it refers to. */
  | { sql: string; text: string; tables: string[]; aliases?: Record<string, string> }
);

/** Any of these may refer to an environment variable. */
export type S3Access = {
  endpoint?: string;
  region?: string;
  accessKey?: string;
  secretKey?: string;
  sessionToken?: string;
};

/** A node of an approved scenario. Without `cycle`, the latest cycle that has an approval is used. */
export type ApprovedSource = {
  node: string;
  pipeline: string;
  cycle?: (typeof APPROVED_CYCLES)[number];
  /** The frequency of the other pipeline, which determines its cycles. */
  frequency?: (typeof FREQUENCIES)[number];
};

export type KedroLoader = {
  /** Folders inside the configuration folder. The second overrides the first. */
  environments: [base: string, run: string];
  loader: "omegaconf" | "templated" | "plain";
  merge: "destructive" | "soft";
  /** File patterns. */
  parameters: string[];
  globals: string[];
};

export type NodeDef = Display & {
  name: string;
  type: NodeType;
  scope?: (typeof SCOPES)[number];
  /** Keyed by a table's column or an object's key. */
  fields?: Record<string, Display>;
  chart?: ChartDef;
  description?: string;
  /** The text that the page shows instead of an empty object, list or table. */
  whenEmpty?: string;
  validity?: string;
  default?: Json;
  choices?: Json[];
  /** The JSON text of the default and the choices, where a JavaScript value would lose information. */
  exactDefault?: string;
  exactChoices?: string[];
  min?: number | string;
  max?: number | string;
  format?: TableFormat;
  path?: string;
  /** For a value: the dotted key under which it is found in the file at `path`. */
  key?: string;
  /** For a Kedro parameter: how to load its value from the files in the folder at `path`. */
  kedro?: KedroLoader;
  /** For a json node: a dataclass, as file#Class. Python tasks receive an instance of it. */
  class?: string;
  /** The project's settings, overridden by the node's. */
  s3?: S3Access;
  /**
   * For an Iceberg table: the properties of its catalog. As an input, its `path` is iceberg://catalog.namespace.name.
   */
  catalog?: Record<string, string>;
  read?: TableOptions;
  write?: TableOptions;
  columns?: ColumnDef[];
  checks?: CheckDef[];
  /** A Kedro catalog entry, whose class loads and saves the node's file. */
  dataset?: Record<string, Json>;
  /** For a json output: non-string keys are converted to strings, as json.dump does. */
  textKeys?: boolean;
  /** The Delta table that is copied to initialize this one. */
  from?: string;
  inPlace?: boolean;
  /** For a table at a path: the project's `version`. */
  version?: 2;
  /** The value nodes that its query or its path refers to. */
  bound?: string[];
  /** Whether a task with `each` reads this node. */
  feedsEach?: boolean;
  /** For an output with a path. Absent means `always`. */
  publish?: Exclude<(typeof PUBLISH_RULES)[number], "always">;
  /** For an input. Its `default` or `path` applies only while no matching approval exists. */
  approved?: ApprovedSource;
  /** The columns that identify a table's rows. */
  primaryKey?: string[];
  /** The columns that a variance table groups by, and the columns that it sums. If absent, the column types decide. */
  dimensions?: string[];
  measures?: string[];
  /**
   * For the nodes that rule-steps.ts adds: the table whose rules (`rulesOf`) or adjusted rows (`adjusts`) this holds.
   */
  rulesOf?: string;
  adjusts?: string;
};

export function dataKind(node: Pick<NodeDef, "type">): DataKind {
  if (node.type === "model" || node.type === "object" || node.type === "figure") return "file";
  return node.type === "table" || node.type === "file" ? node.type : "value";
}

/** Names in the YAML cannot contain a space, so these never collide. They also read well in staleness reasons. */
export const rulesName = (table: string) => `the rules of ${table}`;
export const adjustedName = (table: string) => `adjusted ${table}`;
/** A table in a database. As an input, it is read again by each task that needs it. */
export function isInDatabase({ format }: NodeDef): boolean {
  return format === "jdbc" || format === "hive";
}

/** A table that has a name and no files of its own: one in a database, or an Iceberg table. */
export const isInCatalog = (node: NodeDef) => isInDatabase(node) || node.format === "iceberg";

/** The format of the node's files in the store. */
export function storedFormat(node: NodeDef): TableFormat {
  return isInCatalog(node) || node.format === "memory" ? "parquet" : (node.format ?? "parquet");
}

/** For an output: whether its task writes it outside the store. This differs from publishing a copy. */
export function isWrittenOutside(node: NodeDef): boolean {
  return isInCatalog(node) || (node.path !== undefined && (node.format === "delta" || node.write?.mode === "append"));
}

export const NO_CHANGE_IN_S3 =
  "In S3 an output can only be replaced whole: Rookery neither appends nor commits to a Delta table there.";

/** For an output: whether a run may publish a copy at its path. */
export function isCopiedOut(node: NodeDef): boolean {
  return node.path !== undefined && !isWrittenOutside(node) && node.publish !== "approved" && node.publish !== "never";
}

/** Models and Delta tables are folders, a memory node is never stored, and an object's pickle can run code. */
export function takesUpload({ type, format }: NodeDef): boolean {
  return type === "file" || (type === "table" && format !== "memory" && format !== "delta");
}
