import type { Activity } from "@/server/contracts/resources";
import type { Json, NodeDef, PipelineDef, TaskDef } from "@/server/domain/definition";
import type { JobError } from "@/server/domain/errors";
import type { Recipe } from "@/server/domain/key-parts";
import type { Version } from "@/server/platform/database";
import type { Settings } from "@/server/platform/settings";
import type { Listing } from "@/server/store/listing";

export type Input = { node: NodeDef } & (
  | { value: Json }
  | { listing: Listing; version: Pick<Version, "schema" | "rowCount"> }
);
/** A function writes every table as Parquet. Where the node wants something else, that is made from `path`, at `final`. */
export type Output = { node: NodeDef; path: string; final?: string };

/** One attempt, as a runner sees it. A runner knows nothing of Postgres or the queue. */
export type Work = {
  settings: Settings;
  pipeline: PipelineDef;
  task: TaskDef;
  recipe: Recipe;
  projectDir: string;
  /** With the project's own packages, if it has any. */
  python: string;
  /** By node name. */
  inputs: Map<string, Input>;
  /** Nothing is at these paths yet, but for a Delta table that is to be changed. A value is written as a file too. */
  outputs: Output[];
  outputsDir: string;
  now(): Date;
  /** For the task's processes to append to. */
  logFile: string;
  /** Appends to the log. */
  print(text: string | Buffer): void;
  /** Says what the task is doing, in place of what was said before. */
  report(activity: Activity): void;
  /** The task's own code is about to run. Its timeout counts from here. */
  begin(): void;
  /** Empty, and removed afterwards. */
  scratchDir: string;
  /** When it fires, the runner ends the task's processes before it returns or throws. */
  signal: AbortSignal;
};

/** `loaded` holds the absolute paths of the user's own modules that the task imported. */
export type Runner = (work: Work) => Promise<{ loaded: string[] }>;

/** Calls a function of worker/python/rookery_transfer.py in a driver with the task's Spark settings. */
export type Transfer = (work: Work, name: "read_database" | "write_table", spec: object) => Promise<void>;

export class TaskFailure extends Error {
  constructor(readonly detail: JobError) {
    super(detail.message);
  }
}

/** The ways in which a running task and its attempt reach each other. */
export type Channels = Pick<Work, "logFile" | "signal" | "print" | "report" | "begin">;
