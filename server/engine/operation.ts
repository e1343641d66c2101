import type { Context } from "@/server/context";
import { jsonb, rawSql, revived, type Transaction, type Version } from "@/server/platform/database";
import type { QueuedComputation } from "@/server/platform/notices";
import { computationLane, type Delivery } from "@/server/queue/queue";
import { remember } from "@/server/versions/known-versions";
import type { Claim, ReadyJobs } from "./types";

/** Each operation is one function of the folder sql, and so one round trip and one transaction. */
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

/** What an operation leaves for the workers. */
export type PendingWork =
  | QueuedComputation
  /** A run has jobs that can get their key. */
  | { type: "ready"; id: string; background: boolean }
  /** A computation has jobs that lag behind it. */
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
  // These two have no dedupe: one that a worker has in hand may be past the point at which it would see what is new.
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

export async function call(db: Transaction, operation: Operation, request: object): Promise<OperationResult> {
  const [row] = await db.$queryRaw<
    { text: string }[]
  >`SELECT ${rawSql(`engine_${operation}`)}(${jsonb(request)}::jsonb) AS text`;
  const { ready, claim, ...rest } = JSON.parse(row?.text ?? "{}");
  const answer: OperationResult = { ...rest, ready: ready ?? undefined, claim: claim ?? undefined };
  for (const version of [...(answer.inputs ?? []), ...(answer.ready?.outputs ?? [])]) remember(revived(version));
  return answer;
}

/**
 * After the commit: tells the listeners and the queue. If the process dies before that, a worker's housekeeping does.
 * `ownRunId` is a run whose ready jobs the caller sees to itself.
 */
export async function announce({ outbox, queue }: Context, answer: OperationResult, ownRunId?: string): Promise<void> {
  if (answer.hasNotices) outbox.relaySoon(answer.isUrgent);
  const work = answer.work.filter(({ type, id }) => type !== "ready" || id !== ownRunId);
  await queue.deliver([...new Map(work.map((each) => [each.type + each.id, deliveryOf(each)])).values()]);
}

/** The caller must see to the `ready` jobs that it is answered with. */
export async function perform(
  ctx: Context,
  operation: Operation,
  request: object,
  ownRunId?: string,
): Promise<OperationResult> {
  const answer = await call(ctx.db, operation, request);
  await announce(ctx, answer, ownRunId ?? answer.ready?.run.id);
  return answer;
}
