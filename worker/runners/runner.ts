import type { Json, NodeDef, TaskDef } from "@/server/domain/definition";
import type { JobError } from "@/server/domain/errors";
import type { Recipe } from "@/server/domain/key-parts";
import type { Version } from "@/server/platform/database";
import type { Listing } from "@/server/store/listing";

export type Input = { node: NodeDef; version: Version } & ({ value: Json } | { listing: Listing });
export type Output = { node: NodeDef; path: string };

/** One attempt, as a runner sees it. A runner knows nothing of Postgres or the queue. */
export type Work = {
  task: TaskDef;
  recipe: Recipe;
  projectDir: string;
  /** By node name. */
  inputs: Map<string, Input>;
  /** Nothing is at these paths yet, and their folder exists. A value is written as a file too. */
  outputs: Output[];
  /** For the task's processes to append to. */
  logFile: string;
  /** Does not exist yet, and is removed afterwards. */
  scratchDir: string;
  /** When it fires, the runner ends the task's processes before it returns or throws. */
  signal: AbortSignal;
};

/** `loaded` holds the absolute paths of the user's own modules that the task imported. */
export type Runner = (work: Work) => Promise<{ loaded: string[] }>;

export class TaskFailure extends Error {
  constructor(readonly detail: JobError) {
    super(detail.message);
  }
}
