import type { Activity } from "@/server/contracts/run-resources";
import type { JobError } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import type { Recipe } from "@/server/domain/key-parts";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { TaskDef } from "@/server/domain/task-definition";
import type { ApplicationHandle } from "@/server/engine/types";
import type { Version } from "@/server/platform/database";
import type { Settings } from "@/server/platform/settings";
import type { Listing } from "@/server/store/listing";
import { adjustmentOf } from "@/server/versions/adjusted-versions";
import type { ReadEvent } from "./read-events";

/** A table with rules counts as a user's own version, like an upload. */
export const originOf = (version?: Version) => (adjustmentOf(version) ? "person" : version?.origin);

/** `value` is the form that the API uses, and `json` is the exact JSON text. */
export type ValueInput = { node: NodeDef; value: Json; json: string };
export type FilesInput = {
  node: NodeDef;
  listing: Listing;
  version: Pick<Version, "schema" | "rowCount"> & Partial<Pick<Version, "id" | "path">>;
};
export type Input = ValueInput | FilesInput;
/** A function writes every table to `path` as Parquet. If the node needs another format, it is converted to `final`. */
export type Output = {
  node: NodeDef;
  path: string;
  final?: string;
  /** Set by a runner that left the output in the store's bucket instead of at `path`. */
  remote?: Listing;
};

/** Maps files to the names used by a Spark whose executors, and possibly its driver, are on other machines. */
export type ClusterPaths = {
  forSpark(listing: Listing): Promise<string>;
  /** For code that opens the files itself. */
  forDriver(listing: Listing): Promise<string>;
  bySpark(output: Output): string;
  byDriver(output: Output): string;
  /** For a remote driver: the remote folder that contains `project`. */
  home?: string;
};

/** Records the application that an attempt launches in a cluster. `known` is the handle left by an earlier worker. */
export type ApplicationRecord = {
  known?: ApplicationHandle;
  announce(handle: ApplicationHandle): Promise<void>;
  confirm(handle: ApplicationHandle): Promise<void>;
};

/** An attempt, a batch or one partition, as a runner sees it. A runner knows nothing of Postgres or the queue. */
export type TaskWork = {
  /** A unique id that names the work's folder in the store's exchange area, and its application in a cluster. */
  id: string;
  settings: Settings;
  pipeline: PipelineDef;
  task: TaskDef;
  recipe: Recipe;
  projectDir: string;
  /** The Python interpreter, with the project's own packages if it has any. */
  python: string;
  /** Keyed by node name. For a task on a cluster, the files may still be in S3. */
  inputs: Map<string, Input>;
  /** Where each input's version came from: a user, the node's path or a job. */
  origins: Map<string, Version["origin"] | undefined>;
  /** These paths do not exist yet, except for a Delta table that will be modified. Values are written as files too. */
  outputs: Output[];
  outputsDir: string;
  reach?: ClusterPaths;
  /** For a script with fixed paths: the project view that it runs in. */
  viewDir?: string;
  /** The work belongs to a batch of trials, and has no job. */
  isTrial?: true;
  /** URIs of the nodes to make available through `SparkFiles`. */
  sparkFiles?: string[];
  /** A zip that executors import the project's code from. */
  executorsCode?: string;
  /** Only a whole attempt has this, so only a whole attempt can run in cluster mode. */
  application?: ApplicationRecord;
  now(): Date;
  /** The file that the task's processes append their output to. */
  logFile: string;
  /** Appends to the log. */
  print(text: string | Buffer): void;
  /** Reports the task's current activity, replacing the previous report. */
  report(activity: Activity): void;
  /** Marks that the task's own code is about to run. The timeout counts from now, or from `sinceMs` ago. */
  begin(sinceMs?: number): void;
  /** Starts empty, and is removed afterwards. */
  scratchDir: string;
  /** When this fires, the runner stops the task's processes before it returns or throws. */
  signal: AbortSignal;
};

/** The fields that determine which process a task starts in. */
export type LaunchTarget = Pick<TaskWork, "settings" | "projectDir" | "pipeline" | "task" | "python">;

/**
 * `loaded` has the absolute paths of the user's modules that the task imported. `events`, if set, replace the events
 * that the task reported.
 */
export type Runner = (work: TaskWork) => Promise<{ loaded: string[]; events?: ReadEvent[] }>;

/** Calls a function of worker/python/rookery_transfer.py in a driver with the task's Spark settings. */
export type Transfer = (work: TaskWork, name: "read_database" | "write_table", spec: object) => Promise<void>;

export class TaskFailure extends Error {
  constructor(readonly detail: JobError) {
    super(detail.message);
  }
}

/** The communication channels between a running task and its attempt. */
export type Channels = Pick<TaskWork, "logFile" | "signal" | "print" | "report" | "begin">;
