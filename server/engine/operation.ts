import type { Context } from "@/server/context";
import { jsonb, rawSql, reviveRow, type Transaction, type Version } from "@/server/platform/database";
import type { QueuedComputation } from "@/server/platform/notices";
import { computationLane, type Delivery } from "@/server/queue/queue";
import { cacheVersion } from "@/server/versions/known-versions";
import type { Claim, ReadyJobs } from "./types";

/** Each operation is one function in the sql folder, so it takes one round trip and one transaction. */
type Operation =
  | "submit"
  | "queue_runs"
  | "begin_preview"
  | "drop_preview"
  | "advance"
  | "claim"
  | "complete"
  | "fail"
  | "cancel"
  | "stop_unwanted"
  | "next_waiters"
  | "end_copying";

/** Follow-up work that an operation leaves for the workers. */
export type PendingWork =
  | QueuedComputation
  /** A run has jobs whose keys can now be computed. */
  | { type: "ready"; id: string; background: boolean }
  /** A computation has jobs that have not yet been updated to its status. */
  | { type: "waiters"; id: string }
  /** A job's outputs are to be copied to their paths. */
  | { type: "copy"; id: string }
  /** An approval's outputs are to be written to their paths. */
  | { type: "publish"; id: string };

export type OperationResult = {
  work: PendingWork[];
  hasNotices: boolean;
  /** Someone is likely to be waiting for one of the notices. */
  isUrgent: boolean;
  ready?: ReadyJobs;
  claim?: Claim;
  inputs?: Version[];
  isAccepted?: boolean;
  hasOtherResults?: boolean;
  refused?: "deleted" | "frozen" | "cleared" | "edited";
  computationIds?: string[];
};

export function deliveryOf(work: PendingWork): Delivery {
  const { id } = work;
  if (work.type === "copy") return { lane: "copies", id, dedupe: id };
  if (work.type === "publish") return { lane: "copies", id, kind: "approval" };
  // These two are not deduplicated: a worker handling an earlier delivery may already be too far along to see the
  // change.
  if (work.type === "ready") return { lane: "runs", id, background: work.background };
  if (work.type === "waiters") return { lane: "runs", id, kind: "waiters" };
  const { tries, notBefore, background, label } = work;
  const delayMs = notBefore ? Math.max(0, new Date(notBefore).getTime() - Date.now()) : undefined;
  return {
    lane: computationLane(label),
    id,
    dedupe: `${id}-${tries}-${background}-${notBefore !== null}`,
    delayMs,
    background,
  };
}

export async function callOperation(db: Transaction, operation: Operation, request: object): Promise<OperationResult> {
  const [row] = await db.$queryRaw<
    { text: string }[]
  >`SELECT ${rawSql(`engine_${operation}`)}(${jsonb(request)}::jsonb) AS text`;
  const { ready, claim, ...rest } = JSON.parse(row?.text ?? "{}");
  const answer: OperationResult = { ...rest, ready: ready ?? undefined, claim: claim ?? undefined };
  for (const version of [...(answer.inputs ?? []), ...(answer.ready?.outputs ?? [])]) cacheVersion(reviveRow(version));
  return answer;
}

/**
 * Notifies the listeners and the queue after the commit. If the process dies first, a worker's housekeeping does it.
 * `ownRunId` is a run whose ready jobs the caller handles itself.
 */
export async function announceEffects(
  { outbox, queue }: Context,
  answer: OperationResult,
  ownRunId?: string,
): Promise<void> {
  if (answer.hasNotices) outbox.relaySoon(answer.isUrgent);
  const work = answer.work.filter(({ type, id }) => type !== "ready" || id !== ownRunId);
  await queue.deliver([...new Map(work.map((each) => [each.type + each.id, deliveryOf(each)])).values()]);
}

/** The caller must handle the `ready` jobs in the result. */
export async function performOperation(
  ctx: Context,
  operation: Operation,
  request: object,
  ownRunId?: string,
): Promise<OperationResult> {
  const answer = await callOperation(ctx.db, operation, request);
  await announceEffects(ctx, answer, ownRunId ?? answer.ready?.run.id);
  return answer;
}
