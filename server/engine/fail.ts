import type { Context } from "@/server/context";
import { warningNotes } from "@/server/domain/checks";
import type { JobError } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import { afterDecline, afterFailure, afterLoss } from "@/server/domain/retries";
import { withStepsOf } from "@/server/domain/rule-steps";
import { clipped, joinNotes } from "@/server/domain/wording";
import type { ReadAudit } from "@/server/keys/read-set";
import type { FullResult } from "@/server/keys/results";
import { jsonb, type Transaction } from "@/server/platform/database";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { performOperation } from "./operation";
import type { AttemptEnd, Claim } from "./types";

/** The ways in which an attempt ends without a new result. */
export type AttemptFailure =
  | { status: "failed"; error: JobError }
  /** The worker stopped, or stopped responding. */
  | { status: "lost" }
  /**
   * This worker's copy of the project differs from the one that the key was computed from. Another worker's may match.
   */
  | { status: "declined"; reason: string }
  /** The code or an input has changed since the key was computed, so the task was not started. */
  | { status: "outdated" }
  /** The worker found that an earlier result is still valid, and ran nothing. */
  | { status: "reused"; result: FullResult; warnings: string[] };

type ClaimedAttempt = Pick<Claim, "lease" | "attempt" | "order">;

const attemptStatus = ({ status }: AttemptFailure) => (status === "failed" || status === "lost" ? status : "canceled");

/** The computation's next status, and the outcome to report to its jobs. */
async function failureOutcome(
  { db }: Context,
  { lease, attempt, order }: ClaimedAttempt,
  failure: AttemptFailure,
): Promise<object> {
  if (failure.status === "outdated") return { next: "canceled", outcome: {} };
  if (failure.status === "reused") {
    const { id: resultId, notes } = failure.result;
    return {
      next: "canceled",
      outcome: { resultId, reuseNote: joinNotes(...notes, ...warningNotes(failure.warnings)), dependsOnReads: true },
    };
  }
  const task = taskNamed(withStepsOf(await storedPipeline(db, order.pipelineId), order.inputs), order.task);
  // Only the lease holder can end an attempt, so this count cannot change before the transaction.
  const where = { computationId: lease.computationId, status: attemptStatus(failure) } as const;
  const times = 1 + (attempt > 1 ? await db.attempt.count({ where }) : 0);
  const [next, cause] =
    failure.status === "failed"
      ? [
          afterFailure(task, failure.error, times),
          `failed (${clipped(failure.error.message.split("\n")[0] ?? "", 200)})`,
        ]
      : failure.status === "declined"
        ? [afterDecline(failure.reason, times), `was not begun (${failure.reason})`]
        : [afterLoss(task, times), "lost its worker"];
  if ("error" in next)
    return {
      next: "failed",
      outcome: { error: next.error, note: attempt > 1 ? `It was tried ${attempt} times.` : undefined },
    };
  const note = `Attempt ${attempt} ${cause}, so another follows.`;
  return { next: "queued", notBefore: new Date(Date.now() + next.pauseMs), outcome: { note } };
}

/** Ends the attempt. Its computation is retried, fails together with its jobs, or returns them to get a new key. */
export async function failAttempt(
  ctx: Context,
  attempted: ClaimedAttempt,
  failure: AttemptFailure,
): Promise<AttemptEnd> {
  const { isAccepted = false, ready } = await performOperation(ctx, "fail", {
    lease: attempted.lease,
    status: attemptStatus(failure),
    error: failure.status === "failed" ? failure.error : undefined,
    ...(await failureOutcome(ctx, attempted, failure)),
  });
  return { isAccepted, ready };
}

/** Records the files that an attempt's task had read when it failed. */
export async function recordFailedReads(db: Transaction, attemptId: string, audit: ReadAudit): Promise<void> {
  await db.$executeRaw`UPDATE "Attempt" SET audit = ${jsonb(audit)}::jsonb WHERE id = ${attemptId}`;
}
