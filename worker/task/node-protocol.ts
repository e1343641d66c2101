import type { JobError } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import type { NodeType } from "@/server/domain/node-definition";
import type { Statement } from "@/server/domain/sql-statements";
import type { Table } from "@/server/tables/table";
import type { Output } from "./work";

/** The messages between the worker and a TypeScript host. */

export type Call = {
  /** The task's entry point as written in the YAML, for error messages. */
  label: string;
  path: string;
  function: string;
  /** A query for DuckDB, in place of a function. */
  statements?: Statement[];
  /** The call is one of many, for a task with `each` or a batch of trials. */
  isRepeated: boolean;
  /** Keyed by parameter name. A file node's value is its path. For a query, a json node's value is its text. */
  inputs: Record<string, { value: Json; type: NodeType } | { table: Table }>;
  /** The inputs that the function takes as positional arguments, instead of as one object. */
  positional?: string[];
  /** The project has `version: 2`. */
  isExact: boolean;
  outputs: Output[];
  logFile: string;
  /** Also serves as the marker that identifies the task's subprocesses. */
  reportDir: string;
};

/** `reusable` is false if the task left something running, such as a timer or a server. */
export type Reply = { loaded: string[]; reusable: boolean } | { error: JobError };

/** The query parameter that gives each call its own copy of the project's modules. */
export const CALL_PARAM = "rookery-call";

export const isPackage = (path: string) => path.includes("/node_modules/");
