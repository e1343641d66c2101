import type { Context } from "@/server/context";
import { type Recipe, recipeChange } from "@/server/domain/key-parts";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { withStepsOf } from "@/server/domain/rule-steps";
import { lifetimeOf } from "@/server/domain/staleness";
import type { TaskDef } from "@/server/domain/task-definition";
import type { ReadAudit } from "@/server/keys/read-set";
import type { FullResult } from "@/server/keys/results";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { localProjectCopy } from "@/server/project/own-copy";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { holdVersions, type OpenStudy, SAMPLE_PREFIX } from "@/server/studies/design";
import type { Runners } from "@/worker/runners/runners";
import type { Slots } from "@/worker/scheduling/slots";

export type StudyWorker = {
  ctx: Context;
  runners: Runners;
  slots: Slots;
  leaseMs: number;
  draining: AbortSignal;
  stopping: AbortSignal;
};

/** A study that one worker is working on. The signal fires when the study ends or this worker must release it. */
export type StudyScope = StudyWorker & {
  study: OpenStudy;
  settings: Context["settings"];
  pipeline: PipelineDef;
  projectDir: string;
  isOtherCopy: boolean;
  signal: AbortSignal;
  /** For each read set for which the study is known to hold a result, the time at which that result was computed. */
  samples: Map<string, number>;
};

/** The scope of one batch of trials. `inSlot` waits for one of the worker's slots, and holds it while the work runs. */
export type BatchScope = StudyScope & { inSlot<T>(work: () => Promise<T>): Promise<T> };

/** A task's result for one trial, or its error. `files` are the outputs that exist only in the batch's folder. */
export type TaskEnd = { result: FullResult; wasComputed?: boolean; files?: Version[] } | TaskError;

/** `audit` records what the task read before it failed. `blocked` is a result that failed a check. */
type TaskError = { error: string; audit?: ReadAudit; blocked?: FullResult };

/** An error after which no trial can be trusted, so the whole study fails with this message. */
export class StudyFailure extends Error {}

export async function withStudy(
  worker: StudyWorker,
  study: OpenStudy,
  work: (scope: StudyScope, abort: () => void) => Promise<void>,
): Promise<void> {
  const { ctx, stopping } = worker;
  const controller = new AbortController();
  const abort = () => controller.abort();
  stopping.addEventListener("abort", abort);
  const unsubscribe = ctx.notices.subscribe(
    (notice) => notice.type === "study" && notice.studyId === study.id && notice.hasEnded && abort(),
  );
  try {
    stopping.throwIfAborted();
    const pipeline = withStepsOf(await storedPipeline(ctx.db, study.design.pipelineId), study.design.pins);
    const { projectDir, isOther } = await localProjectCopy(ctx, study.design, pipeline.name);
    const { signal } = controller;
    await work(
      {
        ...worker,
        study,
        settings: ctx.settings,
        pipeline,
        projectDir,
        isOtherCopy: isOther,
        signal,
        samples: new Map(),
      },
      abort,
    );
  } finally {
    stopping.removeEventListener("abort", abort);
    unsubscribe();
  }
}

/** Trials that ran different versions of the code cannot be combined into a meaningful result. */
export function requireSameCode(task: TaskDef, pinned: Recipe, now: Recipe): void {
  const change = recipeChange(task.name, pinned, now);
  if (change) throw new StudyFailure(`The study was stopped, since ${change} while it ran. Ask again.`);
}

/** Keeps one result for each distinct read set of a task. These results later show whether the study is stale. */
export async function holdSample(
  { ctx, study, pipeline, samples }: StudyScope,
  task: TaskDef,
  result: FullResult,
): Promise<void> {
  if (result.uncacheableReason)
    throw new StudyFailure(`The study was stopped, since ${result.uncacheableReason}. Ask again.`);
  const reads = `${task.name} ${result.readsId} ${JSON.stringify(result.loaded)}`;
  const heldAtMs = samples.get(reads);
  // The study expires with its oldest result.
  const atMs = (result.readAt ?? result.createdAt).getTime();
  if (heldAtMs !== undefined && (heldAtMs <= atMs || !lifetimeOf(pipeline, task))) return;
  const version = result.outputs.find(({ node }) => task.outputs.includes(node));
  const name = SAMPLE_PREFIX + hashOf([reads, lifetimeOf(pipeline, task) && atMs]);
  if (version) await holdVersions(ctx.db, study.id, { [name]: version.id });
  samples.set(reads, atMs);
}
