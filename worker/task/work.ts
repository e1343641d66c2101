import type { Activity } from "@/server/contracts/run-resources";
import type { Json, NodeDef, PipelineDef, TaskDef } from "@/server/domain/definition";
import type { JobError } from "@/server/domain/errors";
import type { Recipe } from "@/server/domain/key-parts";
import type { Handle } from "@/server/engine/types";
import type { Version } from "@/server/platform/database";
import type { Settings } from "@/server/platform/settings";
import type { Listing } from "@/server/store/listing";
import { adjustmentOf } from "@/server/versions/adjusted-versions";
import type { ReadEvent } from "./read-events";

/** A table with rules is a person's own version, like an upload. */
export const originOf = (version?: Version) => (adjustmentOf(version) ? "person" : version?.origin);

/** `value` is as the API has it, and `json` exact. */
export type ValueInput = { node: NodeDef; value: Json; json: string };
export type FilesInput = {
  node: NodeDef;
  listing: Listing;
  version: Pick<Version, "schema" | "rowCount"> & Partial<Pick<Version, "id" | "path">>;
};
export type Input = ValueInput | FilesInput;
/** A function writes every table as Parquet. Where the node wants something else, that is made from `path`, at `final`. */
export type Output = {
  node: NodeDef;
  path: string;
  final?: string;
  /** Set by a runner that left it in the store's bucket, and not at `path`. */
  remote?: Listing;
};

/** What files are called by a Spark whose executors, or whose driver too, are on other machines. */
export type Reach = {
  forSpark(listing: Listing): Promise<string>;
  /** For code that opens the files itself. */
  forDriver(listing: Listing): Promise<string>;
  bySpark(output: Output): string;
  byDriver(output: Output): string;
  /** Where the driver is elsewhere: the folder that holds `project` there. */
  home?: string;
};

/** The record of what an attempt launches in a cluster. `known` is what an earlier worker left. */
export type ApplicationRecord = {
  known?: Handle;
  announce(handle: Handle): Promise<void>;
  confirm(handle: Handle): Promise<void>;
};

/** An attempt, a batch or one partition, as a runner sees it. A runner knows nothing of Postgres or the queue. */
export type Work = {
  /** Unique. It names the work's folder in the store's exchange area, and its application in a cluster. */
  id: string;
  settings: Settings;
  pipeline: PipelineDef;
  task: TaskDef;
  recipe: Recipe;
  projectDir: string;
  /** With the project's own packages, if it has any. */
  python: string;
  /** By node name. For a task on a cluster, the files may still be in S3. */
  inputs: Map<string, Input>;
  /** Who gave each input its version: a person, its path or a job. */
  origins: Map<string, Version["origin"] | undefined>;
  /** Nothing is at these paths yet, but for a Delta table that is to be changed. A value is written as a file too. */
  outputs: Output[];
  outputsDir: string;
  reach?: Reach;
  /** For a script with fixed paths: its own view of the project, in which it runs. */
  viewDir?: string;
  /** It is one of a batch of trials, and has no job. */
  isTrial?: true;
  /** URIs of the nodes that are to be among `SparkFiles`. */
  sparkFiles?: string[];
  /** A zip that executors import the project's code from. */
  executorsCode?: string;
  /** Only a whole attempt has one, and so only that can run in cluster mode. */
  application?: ApplicationRecord;
  now(): Date;
  /** For the task's processes to append to. */
  logFile: string;
  /** Appends to the log. */
  print(text: string | Buffer): void;
  /** Says what the task is doing, in place of what was said before. */
  report(activity: Activity): void;
  /** The task's own code is about to run. Its timeout counts from here, or from that long ago. */
  begin(sinceMs?: number): void;
  /** Empty, and removed afterwards. */
  scratchDir: string;
  /** When it fires, the runner ends the task's processes before it returns or throws. */
  signal: AbortSignal;
};

/** What decides which process a task is started in. */
export type Launchable = Pick<Work, "settings" | "projectDir" | "pipeline" | "task" | "python">;

/** `loaded` holds the absolute paths of the user's own modules that the task imported. `events` replace those that it reported. */
export type Runner = (work: Work) => Promise<{ loaded: string[]; events?: ReadEvent[] }>;

/** Calls a function of worker/python/rookery_transfer.py in a driver with the task's Spark settings. */
export type Transfer = (work: Work, name: "read_database" | "write_table", spec: object) => Promise<void>;

export class TaskFailure extends Error {
  constructor(readonly detail: JobError) {
    super(detail.message);
  }
}

/** The ways in which a running task and its attempt reach each other. */
export type Channels = Pick<Work, "logFile" | "signal" | "print" | "report" | "begin">;
