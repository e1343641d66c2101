import type { Json, NodeType } from "@/server/domain/definition";
import type { JobError } from "@/server/domain/errors";
import type { Statement } from "@/server/domain/sql-statements";
import type { Table } from "@/server/tables/table";
import type { Output } from "./work";

/** What the worker and a TypeScript host send each other. */

export type Call = {
  /** As in the YAML, for messages. */
  label: string;
  path: string;
  function: string;
  /** A query for DuckDB, in place of a function. */
  statements?: Statement[];
  /** The call is one of many, for a task with `each` or a batch of trials. */
  isRepeated: boolean;
  /** By parameter name. A file node's value is its path, and for a query a json node's is its text. */
  inputs: Record<string, { value: Json; type: NodeType } | { table: Table }>;
  /** The inputs that the function takes as its arguments, in place of one object. */
  positional?: string[];
  /** The project has `version: 2`. */
  isExact: boolean;
  outputs: Output[];
  logFile: string;
  /** The mark by which programs that the task starts are found again. */
  reportDir: string;
};

/** `reusable` is false if the task left something running, such as a timer or a server. */
export type Reply = { loaded: string[]; reusable: boolean } | { error: JobError };

/** The query parameter that gives each call its own copy of the project's modules. */
export const CALL_PARAM = "rookery-call";

export const isPackage = (path: string) => path.includes("/node_modules/");
