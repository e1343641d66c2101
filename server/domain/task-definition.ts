import type { Json } from "./json";
import { adjustedName, type S3Access } from "./node-definition";
import { isS3, isUri } from "./paths";

export const WORKER_LABEL = /^[\w-]{1,40}$/;
export const TASK_KINDS = ["submit", "pyspark", "python", "typescript", "sql", "notebook"] as const;

export type TaskKind = (typeof TASK_KINDS)[number];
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

/** Rookery cannot read such an application, and passes its URI on unchanged. */
export const isUnreadableUri = ({ file }: Pick<TaskDef, "file">) => isUri(file) && !isS3(file);

export function inputNodes(task: Pick<TaskDef, "inputs" | "unlisted">): string[] {
  return [...new Set([...Object.values(task.inputs), ...(task.unlisted ?? [])])];
}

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
