import { setTimeout as sleep } from "node:timers/promises";
import { type JobError, jobErrorFrom, messageOf, Refusal } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import { withStepsOf } from "@/server/domain/rule-steps";
import { advanceJobs } from "@/server/engine/advance";
import { adoptAttempt } from "@/server/engine/applications";
import { claim, renewLease } from "@/server/engine/claim";
import { completeAttempt } from "@/server/engine/complete";
import { failAttempt } from "@/server/engine/fail";
import type { Claim, ReadyJobs } from "@/server/engine/types";
import { isDatabaseUnreachable, isDiskFull } from "@/server/platform/failures";
import { logger } from "@/server/platform/logger";
import { localProjectCopy } from "@/server/project/own-copy";
import { maskedError, maskFor } from "@/server/project/secrets";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { endApplication } from "@/worker/clusters/end-application";
import { prepareWork } from "@/worker/execution/prepare-work";
import type { WorkerTools } from "@/worker/execution/worker-tools";
import type { WorkerObservations } from "@/worker/reads/worker-observations";
import { holdLease } from "@/worker/scheduling/hold-lease";
import { fullFolder, withDiskCause } from "@/worker/task/disk-space";
import { TaskFailure } from "@/worker/task/work";
import { clearAttempt } from "./clear-leftovers";
import type { AttemptOutcome } from "./outcome";
import { performWork } from "./perform-work";
import { openReporter, type Reporter } from "./reporter";
import { reuseHere } from "./reuse-here";
import { applicationRecordFor, settleApplication } from "./settle-application";

/** After this long, a run goes back into the queue, behind the runs that have been waiting. */
const TURN_MS = 2000;
const RETRY_MS = 250;

export type WorkerState = WorkerTools & {
  workerId: string;
  labels: string[];
  maxLogBytes: number;
  /** After `draining` fires, no new work starts. After `stopping` fires, running work is aborted too. */
  draining: AbortSignal;
  stopping: AbortSignal;
  housekeeper: { hasWorked: boolean; cleanUpInBackground(work: Promise<unknown>): void };
  observations: WorkerObservations;
};

function failureOf(error: unknown, signal: AbortSignal): JobError | undefined {
  if (error instanceof TaskFailure) return error.detail;
  if (signal.aborted) return undefined;
  if (error instanceof Refusal) return jobErrorFrom(error);
  if (isDatabaseUnreachable(error)) return undefined;
  if (isDiskFull(error)) return { code: "task_failed", message: `The disk is full: ${messageOf(error)}` };
  logger.error(error, "An attempt broke");
  return { code: "internal", message: `Rookery could not run the task: ${messageOf(error)}` };
}

async function perform(
  { ctx, runners, leaseMs, maxLogBytes, observations }: WorkerState,
  claimed: Claim,
  controller: AbortController,
): Promise<AttemptOutcome> {
  const { order } = claimed;
  const pipeline = withStepsOf(await storedPipeline(ctx.db, order.pipelineId), order.inputs);
  const { projectDir } = await localProjectCopy(ctx, order, pipeline.name);
  const mask = maskFor({ settings: ctx.settings, projectDir }, pipeline);
  let reporter: Reporter | undefined;
  try {
    reporter = openReporter(ctx, claimed, taskNamed(pipeline, order.task), controller, { mask, maxLogBytes });
    const prepared = await prepareWork(ctx, claimed.lease.attemptId, order, pipeline, {
      ...reporter,
      application: applicationRecordFor(ctx, claimed, controller),
    });
    if ("status" in prepared) return prepared;
    const reused = order.mayReuse && !claimed.handle && (await reuseHere(ctx, observations, order, prepared));
    if (reused) return reused;
    const done = await performWork({ ctx, runners, leaseMs }, claimed, prepared);
    if (done.reads?.isOtherCopy) observations.watch(done.reads, projectDir);
    return {
      ...done,
      notes: done.notes?.map((note) => mask?.(note) ?? note),
      unseen: done.unseen && (mask?.(done.unseen) ?? done.unseen),
      waitedMs: reporter.waitedMs(),
    };
  } catch (thrown) {
    const failure = failureOf(thrown, controller.signal);
    if (!failure) return { status: "lost" };
    const error = withDiskCause(failure, await fullFolder(ctx));
    return {
      status: "failed",
      error: mask ? maskedError(error, mask) : error,
    };
  } finally {
    await reporter?.end();
  }
}

/**
 * Retries while Postgres restarts, so that finished work is not lost. Gives up after one lease period, since the lease
 * has been revoked by then.
 */
async function finishWithRetries({ ctx, leaseMs, stopping }: WorkerState, claimed: Claim, outcome: AttemptOutcome) {
  for (const beganAtMs = Date.now(); ; await sleep(RETRY_MS)) {
    try {
      return await (outcome.status === "completed"
        ? completeAttempt(ctx, claimed, outcome)
        : failAttempt(ctx, claimed, outcome));
    } catch (error) {
      if (!isDatabaseUnreachable(error) || stopping.aborted || Date.now() - beganAtMs > leaseMs) throw error;
    }
  }
}

/** Runs one attempt at a computation, from claim to finish. Returns the jobs that it unblocked. */
async function runAttempt(
  worker: WorkerState,
  claimed: Claim,
  controller: AbortController,
): Promise<ReadyJobs | undefined> {
  const { ctx, leaseMs } = worker;
  const { lease, order } = claimed;
  const beganAtMs = Date.now();
  const held = holdLease(
    () => renewLease(ctx, lease, leaseMs),
    leaseMs,
    () => controller.abort(),
  );
  try {
    const performed = await perform(worker, claimed, controller);
    // The task's processes were killed because the worker froze, so the failure is not the task's fault.
    const ended: AttemptOutcome = performed.status === "failed" && held.wasFrozen() ? { status: "lost" } : performed;
    const outcome = await settleApplication(ctx, claimed, ended);
    if (!outcome) return undefined;
    const { isAccepted: accepted, ready } = await finishWithRetries(worker, claimed, outcome);
    // The commit may have succeeded even though its response was lost.
    const status = accepted
      ? outcome.status
      : (await ctx.db.attempt.findUnique({ where: { id: lease.attemptId } }))?.status;
    logger.info({ attempt: lease.attemptId, task: order.task, status, ms: Date.now() - beganAtMs }, "An attempt ended");
    const { handle } = claimed;
    const clearing =
      handle && accepted && status === "completed" ? endApplication(ctx, { ...lease, order, handle }) : undefined;
    // An attempt that is still running has been taken over by another worker, along with its folder.
    if (status !== "running")
      worker.housekeeper.cleanUpInBackground(
        Promise.all([clearing, clearAttempt(ctx, lease.attemptId, status === "completed")]),
      );
    return ready;
  } finally {
    held.release();
    worker.housekeeper.hasWorked = true;
  }
}

/** Runs a computation. Then, for a limited time, continues directly with one that it unblocked, down the graph. */
export async function runComputation(worker: WorkerState, computationId: string): Promise<void> {
  const { ctx, draining, stopping } = worker;
  if (draining.aborted) return;
  const beganAtMs = Date.now();
  const canceled = new Set<string>();
  let current: { id: string; controller: AbortController } | undefined;
  const check = () => current && (stopping.aborted || canceled.has(current.id)) && current.controller.abort();
  stopping.addEventListener("abort", check);
  // Subscribe before claiming, so that a cancellation between the two is not missed.
  const unsubscribe = ctx.notices.subscribe(
    (notice) => notice.type === "stop" && canceled.add(notice.computationId) && check(),
  );
  try {
    const first = (await claim(ctx, computationId, worker)) ?? (await adoptAttempt(ctx, computationId, worker));
    for (let claimed = first; claimed; ) {
      current = { id: claimed.lease.computationId, controller: new AbortController() };
      check();
      const ready = await runAttempt(worker, claimed, current.controller);
      const goesOn = !draining.aborted && Date.now() - beganAtMs < TURN_MS;
      claimed = await advanceJobs(ctx, ready, { claimant: goesOn ? worker : undefined });
    }
  } finally {
    stopping.removeEventListener("abort", check);
    unsubscribe();
  }
}
