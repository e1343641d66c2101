import { rm } from "node:fs/promises";
import type { Context } from "@/server/context";
import { messageOf, Refusal } from "@/server/domain/errors";
import { logger } from "@/server/platform/logger";
import { advanceRun } from "@/server/runs/advance-run";
import { type Claim, claim } from "@/server/runs/claim";
import { finishAttempt, type Outcome } from "@/server/runs/finish";
import { auditWork } from "./audit-work";
import { collectOutputs } from "./collect-outputs";
import { holdLease } from "./hold-lease";
import { prepareWork, scratchDir } from "./prepare-work";
import { openReporter, type Reporter } from "./reporter";
import { TaskFailure } from "./runners/runner";
import type { Runners } from "./runners/runners";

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

/** One try at a computation, from the claim to the release of its dependants. */
export async function runAttempt(attempter: Attempter, computationId: string): Promise<void> {
  const { ctx, workerId, leaseMs, stopping } = attempter;
  if (stopping.aborted) return;
  const controller = new AbortController();
  const stop = () => controller.abort();
  stopping.addEventListener("abort", stop);
  // Listening begins before the claim, so that no cancel can fall in between.
  const undo = [
    () => stopping.removeEventListener("abort", stop),
    ctx.notices.subscribe((notice) => notice.type === "stop" && notice.computationId === computationId && stop()),
  ];
  try {
    const claimed = await claim(ctx, computationId, workerId, leaseMs);
    if (!claimed) return;
    const { lease } = claimed;
    undo.push(holdLease(ctx, lease, leaseMs, stop));
    const reporter = openReporter(ctx, claimed, controller);

    const outcome = await perform(attempter, claimed, reporter).finally(reporter.end);
    const { value: accepted, ready } = await finishAttempt(ctx, lease, outcome);
    const keepsFiles = accepted && outcome.status === "completed" && outcome.outputs.some(({ path }) => path);
    const leftovers = [
      scratchDir(ctx, lease.attemptId),
      ...(keepsFiles ? [] : [ctx.store.outputsDir(lease.attemptId)]),
    ];
    await Promise.all([
      ...ready.map((runId) => advanceRun(ctx, runId)),
      ...leftovers.map((path) => rm(path, { recursive: true, force: true })),
    ]);
  } finally {
    for (const each of undo) each();
  }
}
