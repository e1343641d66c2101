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
export const WORKER_LABEL = /^[\w-]{1,40}$/;
export const TASK_KINDS = ["submit", "pyspark", "python", "typescript", "sql", "notebook"] as const;

export type NodeType = (typeof NODE_TYPES)[number];
export type TableFormat = (typeof TABLE_FORMATS)[number];
export type DownloadFormat = (typeof DOWNLOAD_FORMATS)[number];
export type FigureFormat = (typeof FIGURE_FORMATS)[number];
export type TaskKind = (typeof TASK_KINDS)[number];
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

export type SparkSettings = {
  master?: string;
  /** Includes Hadoop's settings, under spark.hadoop. */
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
    /** Maps an environment variable to a secret's name and key, as name:key. */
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
  /** Tasks in the same group can be drawn collapsed into one. */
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
  /** Maps parameter names to node names. */
  inputs: Record<string, string>;
  /** With `positional`: the names in `inputs`, in the order in which they are passed. */
  positional?: string[];
  /** The project's `version`. With 2, values reach the task exactly as they were returned. */
  version?: 2;
  /** Additional folders that Python imports from. */
  sources?: string[];
  outputs: string[];
  /** The partition column. The task runs on one partition at a time. */
  each?: string;
  /** For each output, its key in the dict that the function returns, where that is not the node's name. */
  outputKeys?: string[];
  /** Inputs that a task on Spark gets as pandas DataFrames. */
  pandas?: string[];
  /** Tables are passed to the function or notebook as Polars DataFrames. */
  frames?: "polars";
  /** Project files that are imported before the task's function. */
  setup?: string[];
  /**
   * Object nodes that hold the state of Python's and NumPy's global random generators: `from` is the initial state, and
   * the output `to` receives the final state.
   */
  random?: { from?: string; to?: string };
  /** A notebook that reads and writes its nodes at their paths, as a script does. */
  fixedPaths?: boolean;
  /**
   * What to load from the framework, instead of a `function`. See
   * worker/python/rookery_runner/frameworks/frameworks.py.
   */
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
  /** Implicit dependencies: nodes used through `from`, a query's parameters, or the task that builds a memory input. */
  unlisted?: string[];
  /** Other tables that the checks of its nodes refer to. The task waits for them, but they are not in its key. */
  checked?: string[];
  /**
   * The task's tables that have rules in the current scenario. It receives the adjusted tables under their usual names.
   */
  adjusted?: string[];
  /** The task reads a database that cannot report changes, and no `validity` says how long a result may be reused. */
  readsLive?: boolean;
  /** The task changes something outside the store. */
  writesOutside?: boolean;
  after: string[];
  cache: boolean;
  files: string[];
  retries?: number;
  retryDelay?: string;
  /** The task runs without the kernel's recorder, which `sudo` requires. */
  reads?: "hooks";
  timeout?: string;
  /** The project's variables, overridden by the task's. */
  env?: Record<string, string>;
  /** The project's settings, overridden by the task's. Absent if neither the task nor its nodes need Spark. */
  spark?: SparkSettings;
};

/** Markdown, or a node. */
export type ReportPart = { text: string } | { node: string } | { band: string };

export type PipelineDef = {
  name: string;
  /** The project that the pipeline was read from, and the name of that project's folder. */
  home?: { project: string; folder: string };
  title?: string;
  description?: string;
  nodes: NodeDef[];
  /** In topological order: every task comes after its dependencies. */
  tasks: TaskDef[];
  frequency?: (typeof FREQUENCIES)[number];
  timezone?: string;
  /** The only tags that its scenarios may have. */
  tags?: string[];
  /** Maps each sequence's name to its tasks. */
  sequences?: Record<string, string[]>;
  /** Each takes the inputs `baseline` and `other`, which are the `compares` node of two scenarios. */
  comparators?: (TaskDef & { compares: string })[];
  schedules?: ScheduleDef[];
  /** Who may approve its scenarios. The addresses are in lower case. */
  approval?: { by?: string[]; secondPerson?: boolean };
  /** Rows of parts, from top to bottom. */
  report?: ReportPart[][];
  /**
   * Present if the project has webhooks. Lists the variables that they use, so that those are masked like any others.
   */
  notify?: string[];
  /** The project's packages, or the file that lists them. */
  requirements?: string | string[];
  /** The user's own Python environment, which tasks run in instead of one built from `requirements`. */
  python?: string;
  /** The project's `spark.version`. */
  sparkVersion?: SparkVersion;
};

/** The settings that determine which Python and which Spark a pipeline's tasks use. */
export type Runtime = Pick<PipelineDef, "requirements" | "python" | "sparkVersion">;

export type ScheduleDef = {
  name: string;
  cron: string;
  values?: Record<string, Json>;
  /** The JSON text of those values for which a JavaScript value would lose information. */
  exactValues?: Record<string, string>;
  tags?: string[];
  missed: "run" | "skip";
};

export const isUri = (path: string) => /^[a-z][\w+.-]*:\//i.test(path);
export const isS3 = (path: string) => /^s3a?:\/\//.test(path);

/** Rookery cannot read such an application, and passes its URI on unchanged. */
export const isUnreadableUri = ({ file }: Pick<TaskDef, "file">) => isUri(file) && !isS3(file);

export function dataKind(node: Pick<NodeDef, "type">): DataKind {
  if (node.type === "model" || node.type === "object" || node.type === "figure") return "file";
  return node.type === "table" || node.type === "file" ? node.type : "value";
}

export function inputNodes(task: Pick<TaskDef, "inputs" | "unlisted">): string[] {
  return [...new Set([...Object.values(task.inputs), ...(task.unlisted ?? [])])];
}

/** Names in the YAML cannot contain a space, so these never collide. They also read well in staleness reasons. */
export const rulesName = (table: string) => `the rules of ${table}`;
export const adjustedName = (table: string) => `adjusted ${table}`;
export const stepName = (table: string) => `adjust ${table}`;

/** The node that supplies the input that the task calls `name`. */
export const supplierOf = ({ adjusted }: TaskDef, name: string) =>
  adjusted?.includes(name) ? adjustedName(name) : name;

/** The task's inputs and the other tables that its checks refer to, under the names that the task uses. */
export const namedNodes = (task: TaskDef) => (task.checked ? [...inputNodes(task), ...task.checked] : inputNodes(task));

/** The nodes that must be available before the task's job can start. */
export const neededNodes = (task: TaskDef) =>
  task.adjusted ? namedNodes(task).map((name) => supplierOf(task, name)) : namedNodes(task);

/** The nodes' contents, keyed by the names that the task uses, so that adjusted tables replace their originals. */
export function withAdjustedInputs<Content>(
  task: TaskDef,
  held: ReadonlyMap<string, Content>,
): ReadonlyMap<string, Content> {
  if (!task.adjusted) return held;
  const read = new Map(held);
  for (const name of task.adjusted) {
    const content = held.get(adjustedName(name));
    if (content === undefined) read.delete(name);
    else read.set(name, content);
  }
  return read;
}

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

/** The task has side effects, so it cannot be skipped as cached, and is not repeated unless the user asks. */
export function hasSideEffects(task: TaskDef): boolean {
  return task.outputs.length === 0 || task.writesOutside === true;
}

export function alwaysRuns(task: TaskDef): boolean {
  return !task.cache || task.readsLive === true || hasSideEffects(task);
}

export function usesSpark(task: Pick<TaskDef, "kind" | "engine">): boolean {
  return task.kind === "submit" || task.kind === "pyspark" || task.engine === "spark";
}

export function usesPython(task: TaskDef): boolean {
  return task.file.endsWith(".py") || task.engine === "spark" || isPythonCall(task);
}

/** Whether the task receives and returns Python objects. */
export function isPythonCall({ kind }: Pick<TaskDef, "kind">): boolean {
  return kind === "python" || kind === "pyspark" || kind === "notebook";
}

/** Only Python can be forked beside a running JVM. */
export function usesWarmDriver(task: TaskDef): boolean {
  return task.spark?.warm === true && (task.kind !== "submit" || (usesPython(task) && !isUnreadableUri(task)));
}

/** The entry point as it is written in the YAML. */
export function entryPoint(task: Pick<TaskDef, "file" | "function">): string {
  return task.function ? `${task.file}#${task.function}` : task.file;
}

/** Models and Delta tables are folders, a memory node is never stored, and an object's pickle can run code. */
export function takesUpload({ type, format }: NodeDef): boolean {
  return type === "file" || (type === "table" && format !== "memory" && format !== "delta");
}
