export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

export const VALUE_TYPES = ["string", "number", "integer", "boolean", "date", "json"] as const;
export const NODE_TYPES = [...VALUE_TYPES, "table", "file"] as const;
export const TABLE_FORMATS = ["parquet", "csv", "json"] as const;
export const DOWNLOAD_FORMATS = ["csv", "parquet", "json"] as const;
export const TASK_KINDS = ["submit", "pyspark", "python", "typescript", "sql"] as const;

export type NodeType = (typeof NODE_TYPES)[number];
export type TableFormat = (typeof TABLE_FORMATS)[number];
export type TaskKind = (typeof TASK_KINDS)[number];
export type DataKind = "value" | "table" | "file";

/** CSV options, under Spark's names. */
export type ReadOptions = { sep?: string; header?: boolean; nullValue?: string; escape?: string };

export type NodeDef = {
  name: string;
  type: NodeType;
  title?: string;
  description?: string;
  /** What the page says in place of an empty object, list or table. */
  whenEmpty?: string;
  validity?: string;
  default?: Json;
  choices?: Json[];
  min?: number | string;
  max?: number | string;
  format?: TableFormat;
  path?: string;
  read?: ReadOptions;
};

export type SparkSettings = {
  master?: string;
  /** Hadoop's settings too, under spark.hadoop. */
  conf: Record<string, string>;
  jars: string[];
  packages: string[];
  repositories: string[];
  pyFiles: string[];
  warm: boolean;
};

export type TaskDef = {
  name: string;
  kind: TaskKind;
  title?: string;
  description?: string;
  /** Relative to the project. */
  file: string;
  function?: string;
  /** The main class of a jar. */
  class?: string;
  engine?: "spark" | "duckdb";
  args: string[];
  /** Node names by parameter name. */
  inputs: Record<string, string>;
  outputs: string[];
  after: string[];
  cache: boolean;
  files: string[];
  retries?: number;
  retryDelay?: string;
  timeout?: string;
  /** The project's variables with the task's laid over them. */
  env?: Record<string, string>;
  /** The project's settings with the task's laid over them. Absent where the task uses no Spark. */
  spark?: SparkSettings;
};

export type PipelineDef = {
  name: string;
  title?: string;
  description?: string;
  nodes: NodeDef[];
  /** Every task comes after all those it depends on. */
  tasks: TaskDef[];
};

export function dataKind(node: Pick<NodeDef, "type">): DataKind {
  return node.type === "table" || node.type === "file" ? node.type : "value";
}

export function inputNodes(task: Pick<TaskDef, "inputs">): string[] {
  return [...new Set(Object.values(task.inputs))];
}

export function alwaysRuns(task: TaskDef): boolean {
  return !task.cache || task.outputs.length === 0;
}

export function usesSpark(task: Pick<TaskDef, "kind" | "engine">): boolean {
  return task.kind === "submit" || task.kind === "pyspark" || task.engine === "spark";
}

export function usesPython(task: TaskDef): boolean {
  return task.file.endsWith(".py") || task.engine === "spark";
}

/** Only Python can be forked beside a running JVM. */
export function usesWarmDriver(task: TaskDef): boolean {
  return usesSpark(task) && usesPython(task) && task.spark?.warm !== false;
}

/** As it is written in the YAML. */
export function entryPoint(task: Pick<TaskDef, "file" | "function">): string {
  return task.function ? `${task.file}#${task.function}` : task.file;
}
