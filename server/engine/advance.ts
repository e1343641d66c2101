import type { Context } from "@/server/context";
import { revived } from "@/server/platform/database";
import { logger } from "@/server/platform/logger";
import { remember } from "@/server/versions/known-versions";
import { deliveryOf, type OperationResult, perform } from "./operation";
import { type PlanOptions, planJobs } from "./plan";
import type { Claim, Claimant, ReadyJobs } from "./types";

/** Leaves a run's ready jobs to whichever worker is free. */
export const queueReady = ({ queue }: Context, { run: { id, background } }: ReadyJobs) =>
  queue.deliver([deliveryOf({ type: "ready", id, background })]);

/**
 * Takes ready jobs, and those after them, as far as they can go without computing. It is safe to call at any time, and
 * from many workers at once. A claimant is given the first new computation, which saves it the way through the queue.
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
    const answer = await perform(ctx, "advance", { runId, scenarioId, plan, claimant }, runId);
    // Nobody renews the lease until this returns.
    if (answer.claim && answer.ready) await queueReady(ctx, answer.ready);
    if (answer.claim) return answer.claim;
    ready = answer.ready;
    queriesResults ||= answer.hasOtherResults;
  }
  return undefined;
}

/**
 * For a new run that someone is waiting for, so that a cached answer never meets the queue. If this fails, a worker's
 * housekeeping finds the run.
 */
export function advanceSoon(ctx: Context, { ready, hasOtherResults }: OperationResult): void {
  advanceJobs(ctx, ready, { queriesResults: hasOtherResults }).catch((error) =>
    logger.info(error, "A run is left to the workers"),
  );
}

export async function advanceRun(ctx: Context, runId: string): Promise<void> {
  const [row] = await ctx.db.$queryRaw<{ ready: ReadyJobs | null }[]>`SELECT engine_ready_jobs(${runId}) AS ready`;
  for (const version of row?.ready?.outputs ?? []) remember(revived(version));
  await advanceJobs(ctx, row?.ready ?? undefined, { queriesResults: true });
}

/** Brings the next batch of a computation's jobs into step with it. */
export async function updateWaiters(ctx: Context, computationId: string): Promise<void> {
  await perform(ctx, "next_waiters", { computationId });
}
