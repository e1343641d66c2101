import type { Context } from "@/server/context";
import { reviveRow } from "@/server/platform/database";
import { logger } from "@/server/platform/logger";
import { cacheVersion } from "@/server/versions/known-versions";
import { deliveryOf, type OperationResult, performOperation } from "./operation";
import { type PlanOptions, planJobs } from "./plan";
import type { Claim, Claimant, ReadyJobs } from "./types";

/** Queues a run's ready jobs for any free worker. */
export const queueReady = ({ queue }: Context, { run: { id, background } }: ReadyJobs) =>
  queue.deliver([deliveryOf({ type: "ready", id, background })]);

/**
 * Advances ready jobs and their dependants as far as possible without computing anything. Safe to call at any time, and
 * from many workers at once. A claimant receives the first new computation directly, bypassing the queue.
 */
export async function advanceJobs(
  ctx: Context,
  first: ReadyJobs | undefined,
  { claimant: taker, ...options }: PlanOptions & { claimant?: Claimant } = {},
): Promise<Claim | undefined> {
  const claimant = taker && { workerId: taker.workerId, leaseMs: taker.leaseMs, labels: taker.labels };
  let { queriesResults } = options;
  for (let ready = first; ready; ) {
    const { id: runId, scenarioId } = ready.run;
    const plan = await planJobs(ctx, ready, { queriesResults });
    const answer = await performOperation(ctx, "advance", { runId, scenarioId, plan, claimant }, runId);
    // Queue the remaining jobs, because nobody renews the claim's lease until this function returns.
    if (answer.claim && answer.ready) await queueReady(ctx, answer.ready);
    if (answer.claim) return answer.claim;
    ready = answer.ready;
    queriesResults ||= answer.hasOtherResults;
  }
  return undefined;
}

/**
 * Advances a new run in this process, so that a user waiting for a cached result never waits for the queue. If this
 * fails, a worker's housekeeping finds the run.
 */
export function advanceSoon(ctx: Context, { ready, hasOtherResults }: OperationResult): void {
  advanceJobs(ctx, ready, { queriesResults: hasOtherResults }).catch((error) =>
    logger.info(error, "Could not advance a run, so a worker will continue it"),
  );
}

export async function advanceRun(ctx: Context, runId: string): Promise<void> {
  const [row] = await ctx.db.$queryRaw<{ ready: ReadyJobs | null }[]>`SELECT engine_ready_jobs(${runId}) AS ready`;
  for (const version of row?.ready?.outputs ?? []) cacheVersion(reviveRow(version));
  await advanceJobs(ctx, row?.ready ?? undefined, { queriesResults: true });
}

/** Updates the next batch of a computation's waiting jobs to match its status. */
export async function updateWaiters(ctx: Context, computationId: string): Promise<void> {
  await performOperation(ctx, "next_waiters", { computationId });
}
