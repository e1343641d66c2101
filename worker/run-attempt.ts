import { rm } from "node:fs/promises";
import type { Context } from "@/server/context";
import { messageOf, Refusal } from "@/server/domain/errors";
import type { Job } from "@/server/platform/database";
import { logger } from "@/server/platform/logger";
import { advanceJobs } from "@/server/runs/advance-run";
import { type Claim, claim } from "@/server/runs/claim";
import { finishAttempt, type Outcome } from "@/server/runs/finish";
import { auditWork } from "./audit-work";
import { collectOutputs } from "./collect-outputs";
import { holdLease } from "./hold-lease";
import { prepareWork, scratchDir } from "./prepare-work";
import { openReporter, type Reporter } from "./reporter";
import { TaskFailure } from "./runners/runner";
import type { Runners } from "./runners/runners";

/** After this long, a run takes its place in the queue again, behind those that have been waiting. */
const TURN_MS = 2000;

export type Attempter = { ctx: Context; workerId: string; leaseMs: number; runners: Runners; stopping: AbortSignal };

async function perform({ ctx, runners }: Attempter, claimed: Claim, reporter: Reporter): Promise<Outcome> {
  const { signal } = reporter;
  try {
    const prepared = await prepareWork(ctx, claimed, reporter);
    if (!prepared) return { status: "outdated" };
    signal.throwIfAborted();
    const { work } = prepared;
    reporter.limit(work.task);
    const { loaded } = await runners.run(work).finally(reporter.end);
    const [outputs, audit] = await Promise.all([collectOutputs(ctx.store, work), auditWork(prepared, loaded)]);
    return { status: "completed", outputs, ...audit };
  } catch (error) {
    if (error instanceof TaskFailure) return { status: "failed", error: error.detail };
    if (signal.aborted) return { status: "lost" };
    if (error instanceof Refusal) return { status: "failed", error: { code: "bad_input", message: error.message } };
    logger.error(error, "An attempt broke");
    return {
      status: "failed",
      error: { code: "internal", message: `Rookery could not run the task: ${messageOf(error)}` },
    };
  }
}

/** One try at a computation, from its claim to its end. Returns the jobs that it released. */
async function runAttempt(attempter: Attempter, claimed: Claim, controller: AbortController): Promise<Job[]> {
  const { ctx, leaseMs } = attempter;
  const { lease } = claimed;
  const letGo = holdLease(ctx, lease, leaseMs, () => controller.abort());
  try {
    const reporter = openReporter(ctx, claimed, controller);
    const outcome = await perform(attempter, claimed, reporter).finally(reporter.end);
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
