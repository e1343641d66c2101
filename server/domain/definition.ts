import type { SparkVersion } from "./spark-versions";

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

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
/** A picture, or what Plotly draws. */
export const FIGURE_FORMATS = ["png", "json"] as const;
export const SCOPES = ["scenario", "cycle", "global"] as const;
export const FREQUENCIES = ["daily", "weekly", "monthly", "quarterly", "yearly"] as const;
/** Which scenarios write an output's path. */
export const PUBLISH_RULES = ["always", "defaults", "approved", "never"] as const;
export const APPROVED_CYCLES = ["previous", "current"] as const;
export const CHART_TYPES = ["bar", "line", "scatter", "histogram"] as const;
export const AGGREGATES = ["mean", "sum", "count", "min", "max"] as const;
export const MAX_EDITED_ROWS = 10_000;
export const WORKER_LABEL = /^[\w-]{1,40}$/;
export const TASK_KINDS = ["submit", "pyspark", "python", "typescript", "sql", "notebook"] as const;

export type NodeType = (typeof NODE_TYPES)[number];
export type TableFormat = (typeof TABLE_FORMATS)[number];
export type DownloadFormat = (typeof DOWNLOAD_FORMATS)[number];
export type FigureFormat = (typeof FIGURE_FORMATS)[number];
export type TaskKind = (typeof TASK_KINDS)[number];
export type DataKind = "value" | "table" | "file";

/** Under Spark's names. server/contracts/table-options.ts says which format takes which. */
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
  /** How many rows stand above the header. */
  skipRows?: number;
  /** Whether details or another table beneath the first are left out, or read as its rows. */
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
  /** A pyspark function gets the file from Spark's own reader, with these options. */
  spark?: Record<string, Json>;
  versionAsOf?: number;
  /** An Iceberg table, as catalog.namespace.name, and a snapshot's id or the name of a branch or a tag. */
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

/** What the tasks need of a table's column. */
export type ColumnDef = { name: string; type: (typeof COLUMN_TYPES)[number]; choices?: Json[] };

/** How a number is shown. It is never what is stored. */
export type Display = { title?: string; unit?: string; digits?: number; percent?: boolean };

export type ChartDef = {
  type: (typeof CHART_TYPES)[number];
  x: string;
  /** Each column is a series. */
  y?: string | string[];
  /** A column, each of whose values is a series. */
  color?: string;
  stack?: boolean;
  aggregate?: (typeof AGGREGATES)[number];
};

/** One that fails blocks, unless it only `warns`. A query has its `text`, and the tables whose names are in that. */
export type CheckDef = { warns?: boolean } & (
  | { notNull: string[] }
  | { unique: string[] }
  | { column: string; min?: number | string; max?: number | string }
  | { column: string; among: Json[] }
  | { column: string; in: { node: string; column: string } }
  | { rows: { min?: number; max?: number } }
  /** `aliases` leads from a name in the query to the table that it means. */
  | { sql: string; text: string; tables: string[]; aliases?: Record<string, string> }
);

/** Any of these may be a variable. */
export type S3Access = {
  endpoint?: string;
  region?: string;
  accessKey?: string;
  secretKey?: string;
  sessionToken?: string;
};

/** A node of an approved scenario. Without `cycle`, it is that of the latest cycle that has one. */
export type ApprovedSource = {
  node: string;
  pipeline: string;
  cycle?: (typeof APPROVED_CYCLES)[number];
  /** That of the other pipeline, which decides what its cycles are. */
  frequency?: (typeof FREQUENCIES)[number];
};

export type KedroLoader = {
  /** Folders inside the configuration, of which the second overrides the first. */
  environments: [base: string, run: string];
  loader: "omegaconf" | "templated" | "plain";
  merge: "destructive" | "soft";
  /** Patterns of files. */
  parameters: string[];
  globals: string[];
};

export type NodeDef = Display & {
  name: string;
  type: NodeType;
  scope?: (typeof SCOPES)[number];
  /** By a table's column, or by an object's key. */
  fields?: Record<string, Display>;
  chart?: ChartDef;
  description?: string;
  /** What the page says in place of an empty object, list or table. */
  whenEmpty?: string;
  validity?: string;
  default?: Json;
  choices?: Json[];
  /** The default, and those of the choices, whose JSON says more than a JavaScript value can. */
  exactDefault?: string;
  exactChoices?: string[];
  min?: number | string;
  max?: number | string;
  format?: TableFormat;
  path?: string;
  /** For a value: the keys, with dots between them, under which the file at its path has it. */
  key?: string;
  /** For a Kedro parameter: how the files in the folder at its path give its value. */
  kedro?: KedroLoader;
  /** For a json node: the dataclass, as file#Class, of which Python tasks get an instance. */
  class?: string;
  /** The project's settings with the node's laid over them. */
  s3?: S3Access;
  /** For an Iceberg table, the properties of its catalog. As an input it has the `path` iceberg://catalog.namespace.name. */
  catalog?: Record<string, string>;
  read?: TableOptions;
  write?: TableOptions;
  columns?: ColumnDef[];
  checks?: CheckDef[];
  /** A Kedro catalog entry, whose class loads and saves the node's file. */
  dataset?: Record<string, Json>;
  /** For a json output: keys that are not text become text, as in json.dump. */
  textKeys?: boolean;
  /** The Delta table that this one begins as a copy of. */
  from?: string;
  inPlace?: boolean;
  /** For a table at a path, its project's `version`. */
  version?: 2;
  /** The value nodes that its query, or its path, takes. */
  bound?: string[];
  /** A task with `each` reads it. */
  feedsEach?: boolean;
  /** For an output with a path. It is absent for `always`. */
  publish?: Exclude<(typeof PUBLISH_RULES)[number], "always">;
  /** For an input. Its `default` or `path` applies only while there is no such approval. */
  approved?: ApprovedSource;
  /** The columns that identify a table's rows. */
  primaryKey?: string[];
  /** The columns that a variance table groups by, and those that it sums. Without them, the types decide. */
  dimensions?: string[];
  measures?: string[];
  /** For the nodes that rule-steps.ts adds: the table whose rules this one holds, or whose adjusted rows. */
  rulesOf?: string;
  adjusts?: string;
};

export type SparkSettings = {
  master?: string;
  /** Hadoop's settings too, under spark.hadoop. */
  conf: Record<string, string>;
  jars: string[];
  packages: string[];
  repositories: string[];
  pyFiles: string[];
  /** The items of `files` that are nodes, such as `${settings}`. The others are in `conf`. */
  nodeFiles?: string[];
  warm: boolean;
  deployMode?: string;
  standalone?: { rest_url?: string; web_url?: string };
  yarn?: { url?: string; queue?: string; user?: string };
  kubernetes?: {
    image?: string;
    namespace?: string;
    service_account?: string;
    driver_template?: string;
    executor_template?: string;
    /** By variable, a secret's name and key, as name:key. */
    secrets?: Record<string, string>;
    token?: string;
    ca_file?: string;
  };
  databricks?: {
    host?: string;
    token?: string;
    client_id?: string;
    client_secret?: string;
    volume?: string;
    cluster_id?: string;
    new_cluster?: Record<string, Json>;
    serverless?: Record<string, Json>;
  };
};

export type TaskDef = {
  name: string;
  /** `rules` is a step that rule-steps.ts adds. */
  kind: TaskKind | "rules";
  title?: string;
  description?: string;
  /** Tasks of one group can be drawn as one. */
  group?: string;
  /** Relative to the project. An application to submit may be a URI instead. */
  file: string;
  /** For an application in S3. */
  s3?: S3Access;
  /** The label that a worker needs to run it. */
  worker?: string;
  function?: string;
  /** The main class of a jar. */
  class?: string;
  engine?: "spark" | "duckdb";
  args: string[];
  /** Node names by parameter name. */
  inputs: Record<string, string>;
  /** With `positional`: the names in `inputs`, in the order in which they are passed. */
  positional?: string[];
  /** The project's. With 2, values reach the task exactly as they were returned. */
  version?: 2;
  /** More folders that Python imports from. */
  sources?: string[];
  outputs: string[];
  /** The column by whose values it runs, on one partition at a time. */
  each?: string;
  /** For each output, its key in the dict that the function returns, where that is not the node's name. */
  outputKeys?: string[];
  /** Inputs that a task on Spark gets as pandas DataFrames. */
  pandas?: string[];
  /** Tables reach its function or notebook as Polars DataFrames. */
  frames?: "polars";
  /** The project's files that are imported before its function. */
  setup?: string[];
  /** Objects with the state of Python's and NumPy's global generators: one to begin with, and an output to end in. */
  random?: { from?: string; to?: string };
  /** A notebook that reads and writes its nodes at their paths, as a script does. */
  fixedPaths?: boolean;
  /** What to ask the framework for, in place of a `function`. worker/python/rookery_runner/frameworks/frameworks.py does that. */
  kedro?: {
    node?: string;
    pipeline?: string;
    load?: Json;
    save?: Json;
    env?: string;
    hide?: string[];
    from?: Record<string, string>;
  };
  taipy?: { task?: string; read?: string; write?: string; hide?: string[] };
  /** Nodes that it depends on unlisted: through `from`, a query's values, or the making of a memory input. */
  unlisted?: string[];
  /** Other tables that the checks of its nodes name. It waits for them, but they are not in its key. */
  checked?: string[];
  /** Those of its tables that have rules in the scenario at hand. It gets them adjusted, under their usual names. */
  adjusted?: string[];
  /** It reads a database that cannot say whether it changed, and no `validity` says for how long that does not matter. */
  readsLive?: boolean;
  /** It changes something outside the store. */
  writesOutside?: boolean;
  after: string[];
  cache: boolean;
  files: string[];
  retries?: number;
  retryDelay?: string;
  /** It runs without the kernel's recorder, as `sudo` needs. */
  reads?: "hooks";
  timeout?: string;
  /** The project's variables with the task's laid over them. */
  env?: Record<string, string>;
  /** The project's settings with the task's laid over them. Absent where neither it nor its nodes need Spark. */
  spark?: SparkSettings;
};

/** Markdown, or a node. */
export type ReportPart = { text: string } | { node: string } | { band: string };

export type PipelineDef = {
  name: string;
  /** The project that it was read from, and the name of that project's folder. */
  home?: { project: string; folder: string };
  title?: string;
  description?: string;
  nodes: NodeDef[];
  /** Every task comes after all those it depends on. */
  tasks: TaskDef[];
  frequency?: (typeof FREQUENCIES)[number];
  timezone?: string;
  /** The only tags that its scenarios may have. */
  tags?: string[];
  /** Tasks by the sequence's name. */
  sequences?: Record<string, string[]>;
  /** Each takes the inputs baseline and other, which are the node `compares` of two scenarios. */
  comparators?: (TaskDef & { compares: string })[];
  schedules?: ScheduleDef[];
  /** Who may approve its scenarios. The addresses are in lower case. */
  approval?: { by?: string[]; secondPerson?: boolean };
  /** Rows of parts, from the top. */
  report?: ReportPart[][];
  /** Present if its project has webhooks: the variables that those name, which are thereby masked like any others. */
  notify?: string[];
  /** The project's packages, or the file that lists them. */
  requirements?: string | string[];
  /** An environment of the user's that tasks run in, in place of `requirements`. */
  python?: string;
  /** The project's `spark.version`. */
  sparkVersion?: SparkVersion;
};

/** What decides which Python and which Spark a pipeline's tasks get. */
export type Runtime = Pick<PipelineDef, "requirements" | "python" | "sparkVersion">;

export type ScheduleDef = {
  name: string;
  cron: string;
  values?: Record<string, Json>;
  /** JSON text, for the values that it says more of than a JavaScript value can. */
  exactValues?: Record<string, string>;
  tags?: string[];
  missed: "run" | "skip";
};

export const isUri = (path: string) => /^[a-z][\w+.-]*:\//i.test(path);
export const isS3 = (path: string) => /^s3a?:\/\//.test(path);

/** Rookery cannot read such an application, and hands its name on as it is. */
export const isOutOfSight = ({ file }: Pick<TaskDef, "file">) => isUri(file) && !isS3(file);

export function dataKind(node: Pick<NodeDef, "type">): DataKind {
  if (node.type === "model" || node.type === "object" || node.type === "figure") return "file";
  return node.type === "table" || node.type === "file" ? node.type : "value";
}

export function inputNodes(task: Pick<TaskDef, "inputs" | "unlisted">): string[] {
  return [...new Set([...Object.values(task.inputs), ...(task.unlisted ?? [])])];
}

/** No name in the YAML has a space, and these read well in the reason why something is stale. */
export const rulesName = (table: string) => `the rules of ${table}`;
export const adjustedName = (table: string) => `adjusted ${table}`;
export const stepName = (table: string) => `adjust ${table}`;

/** The node that supplies what the task knows by this name. */
export const supplierOf = ({ adjusted }: TaskDef, name: string) =>
  adjusted?.includes(name) ? adjustedName(name) : name;

/** Its inputs, and the other tables that its checks name, by the names that it knows them by. */
export const namedNodes = (task: TaskDef) => (task.checked ? [...inputNodes(task), ...task.checked] : inputNodes(task));

/** All that must be there before its job can begin. */
export const neededNodes = (task: TaskDef) =>
  task.adjusted ? namedNodes(task).map((name) => supplierOf(task, name)) : namedNodes(task);

/** What the nodes hold, under the names that the task knows them by. */
export function asReadBy<Content>(task: TaskDef, held: ReadonlyMap<string, Content>): ReadonlyMap<string, Content> {
  if (!task.adjusted) return held;
  const read = new Map(held);
  for (const name of task.adjusted) {
    const content = held.get(adjustedName(name));
    if (content === undefined) read.delete(name);
    else read.set(name, content);
  }
  return read;
}

/** A table in a database. As an input it is read anew by each task that needs it. */
export function isInDatabase({ format }: NodeDef): boolean {
  return format === "jdbc" || format === "hive";
}

/** A table that has a name and no files of its own: one in a database, or an Iceberg table. */
export const isInCatalog = (node: NodeDef) => isInDatabase(node) || node.format === "iceberg";

/** The format of its files in the store. */
export function storedFormat(node: NodeDef): TableFormat {
  return isInCatalog(node) || node.format === "memory" ? "parquet" : (node.format ?? "parquet");
}

/** For an output: its task writes it outside the store, which is not the same as publishing a copy of it. */
export function isWrittenOutside(node: NodeDef): boolean {
  return isInCatalog(node) || (node.path !== undefined && (node.format === "delta" || node.write?.mode === "append"));
}

export const NO_CHANGE_IN_S3 =
  "In S3 an output can only be replaced whole: Rookery neither appends nor commits to a Delta table there.";

/** For an output: a run may publish a copy at its path. */
export function isCopiedOut(node: NodeDef): boolean {
  return node.path !== undefined && !isWrittenOutside(node) && node.publish !== "approved" && node.publish !== "never";
}

/** What it does cannot be taken for done, nor be done again unasked. */
export function actsOutside(task: TaskDef): boolean {
  return task.outputs.length === 0 || task.writesOutside === true;
}

export function alwaysRuns(task: TaskDef): boolean {
  return !task.cache || task.readsLive === true || actsOutside(task);
}

export function usesSpark(task: Pick<TaskDef, "kind" | "engine">): boolean {
  return task.kind === "submit" || task.kind === "pyspark" || task.engine === "spark";
}

export function usesPython(task: TaskDef): boolean {
  return task.file.endsWith(".py") || task.engine === "spark" || isPythonCall(task);
}

/** It is given Python objects, and gives some back. */
export function isPythonCall({ kind }: Pick<TaskDef, "kind">): boolean {
  return kind === "python" || kind === "pyspark" || kind === "notebook";
}

/** Only Python can be forked beside a running JVM. */
export function usesWarmDriver(task: TaskDef): boolean {
  return task.spark?.warm === true && (task.kind !== "submit" || (usesPython(task) && !isOutOfSight(task)));
}

/** As it is written in the YAML. */
export function entryPoint(task: Pick<TaskDef, "file" | "function">): string {
  return task.function ? `${task.file}#${task.function}` : task.file;
}

/** A model and a Delta table are folders, a memory node is never stored, and an object's pickle is code. */
export function takesUpload({ type, format }: NodeDef): boolean {
  return type === "file" || (type === "table" && format !== "memory" && format !== "delta");
}
