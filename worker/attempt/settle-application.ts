import type { Context } from "@/server/context";
import { announceApplication, confirmApplication, expireLease, noteOnJobs } from "@/server/engine/applications";
import type { Claim } from "@/server/engine/types";
import { endApplication } from "@/worker/clusters/end-application";
import type { ApplicationRecord } from "@/worker/task/work";
import type { AttemptOutcome } from "./outcome";

/** Records the application that a runner launches, both in `claimed.handle` and in Postgres. */
export function applicationRecordFor(ctx: Context, claimed: Claim, controller: AbortController): ApplicationRecord {
  return {
    known: claimed.handle,
    async announce(handle) {
      if (!(await announceApplication(ctx, claimed.lease, handle))) controller.abort();
      controller.signal.throwIfAborted();
      claimed.handle = handle;
    },
    async confirm(handle) {
      claimed.handle = handle;
      await confirmApplication(ctx, claimed.lease.attemptId, handle);
    },
  };
}

/**
 * Handles an attempt's cluster application when the attempt ends. If this worker is merely shutting down, the
 * application keeps running for the next worker and there is no outcome yet. Otherwise the application is stopped
 * before the attempt ends, so that it never overlaps with a retry.
 */
export async function settleApplication(
  ctx: Context,
  { lease, order, handle }: Claim,
  outcome: AttemptOutcome,
): Promise<AttemptOutcome | undefined> {
  if (!handle) return outcome;
  const { attemptId, computationId } = lease;
  const attempt = await ctx.db.attempt.findUnique({ where: { id: attemptId } });
  const isOver = attempt?.status !== "running";
  if (!isOver && (attempt.lease !== lease.number || outcome.status === "lost")) {
    await expireLease(ctx, lease);
    return undefined;
  }
  // Until the result is published, the next worker must be able to ask the cluster how the application ended.
  if (!isOver && outcome.status === "completed") return outcome;
  const warning = await endApplication(ctx, { attemptId, computationId, order, handle });
  if (warning && isOver) await noteOnJobs(ctx, computationId, warning);
  if (outcome.status === "failed" && warning)
    return { ...outcome, error: { ...outcome.error, message: `${outcome.error.message}\n${warning}` } };
  // The application was launched with the old code, and may already have had side effects.
  return outcome.status === "outdated" || outcome.status === "declined" ? { status: "lost" } : outcome;
}
