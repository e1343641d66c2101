import { rm } from "node:fs/promises";
import type { Context } from "@/server/context";
import { type JobError, messageOf, Refusal } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import type { Job } from "@/server/platform/database";
import { logger } from "@/server/platform/logger";
import { maskFor } from "@/server/project/secrets";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { advanceJobs } from "@/server/runs/advance-run";
import { type Claim, claim } from "@/server/runs/claim";
import { finishAttempt, type Outcome } from "@/server/runs/finish";
import { holdLease } from "./hold-lease";
import { performWork } from "./perform-work";
import { prepareWork, scratchDir } from "./prepare-work";
import { openReporter, type Reporter } from "./reporter";
import { TaskFailure } from "./runners/runner";
import type { Runners } from "./runners/runners";

/** After this long, a run takes its place in the queue again, behind those that have been waiting. */
const TURN_MS = 2000;

export type Attempter = { ctx: Context; workerId: string; leaseMs: number; runners: Runners; stopping: AbortSignal };

function failureOf(error: unknown, signal: AbortSignal): JobError | undefined {
  if (error instanceof TaskFailure) return error.detail;
  if (signal.aborted) return undefined;
  if (error instanceof Refusal) return { code: "bad_input", message: error.message };
  logger.error(error, "An attempt broke");
  return { code: "internal", message: `Rookery could not run the task: ${messageOf(error)}` };
}

async function perform({ ctx, runners }: Attempter, claimed: Claim, controller: AbortController): Promise<Outcome> {
  const { order } = claimed;
  const pipeline = await storedPipeline(ctx.db, order.pipelineId);
  const mask = maskFor({ settings: ctx.settings, projectDir: order.projectDir }, pipeline);
  let reporter: Reporter | undefined;
  try {
    reporter = openReporter(ctx, claimed, taskNamed(pipeline, order.task), controller, mask);
    const prepared = await prepareWork(ctx, claimed, pipeline, reporter);
    if (!prepared) return { status: "outdated" };
    return { ...(await performWork(ctx, runners, prepared)), waitedMs: reporter.waitedMs() };
  } catch (thrown) {
    const error = failureOf(thrown, controller.signal);
    if (!error) return { status: "lost" };
    return {
      status: "failed",
      error: mask ? { ...error, message: mask(error.message), trace: error.trace && mask(error.trace) } : error,
    };
  } finally {
    reporter?.end();
  }
}

/** One try at a computation, from its claim to its end. Returns the jobs that it released. */
async function runAttempt(attempter: Attempter, claimed: Claim, controller: AbortController): Promise<Job[]> {
  const { ctx, leaseMs } = attempter;
  const { lease } = claimed;
  const letGo = holdLease(ctx, lease, leaseMs, () => controller.abort());
  try {
    const outcome = await perform(attempter, claimed, controller);
    const { value: accepted, ready } = await finishAttempt(ctx, lease, outcome);
    const leftovers = [
      scratchDir(ctx, lease.attemptId),
      ...(accepted && outcome.status === "completed" ? [] : [ctx.store.outputsDir(lease.attemptId)]),
    ];
    for (const path of leftovers)
      rm(path, { recursive: true, force: true, maxRetries: 5 }).catch((error) => logger.warn(error));
    return ready;
  } finally {
    letGo();
  }
}

/** Runs a computation. Then, for a while, it goes straight on with one that this released, and so on down the graph. */
export async function runComputation(attempter: Attempter, computationId: string): Promise<void> {
  const { ctx, stopping } = attempter;
  if (stopping.aborted) return;
  const beganAtMs = Date.now();
  const canceled = new Set<string>();
  let current: { id: string; controller: AbortController } | undefined;
  const check = () => current && (stopping.aborted || canceled.has(current.id)) && current.controller.abort();
  stopping.addEventListener("abort", check);
  // Listening begins before the claim, so that no cancel can fall in between.
  const unsubscribe = ctx.notices.subscribe(
    (notice) => notice.type === "stop" && canceled.add(notice.computationId) && check(),
  );
  try {
    for (let claimed = await claim(ctx, computationId, attempter); claimed; ) {
      current = { id: claimed.lease.computationId, controller: new AbortController() };
      check();
      const ready = await runAttempt(attempter, claimed, current.controller);
      const goesOn = !stopping.aborted && Date.now() - beganAtMs < TURN_MS;
      claimed = await advanceJobs(ctx, ready, goesOn ? attempter : undefined);
    }
  } finally {
    stopping.removeEventListener("abort", check);
    unsubscribe();
  }
}
