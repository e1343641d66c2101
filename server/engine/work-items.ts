import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import type { Transaction } from "@/server/platform/database";

/**
 * The queue of small work: a study's trials and an attempt's partitions. The owner inserts the items together with its
 * own rows. Any worker can claim several at a time, as a batch under a lease.
 */

/** `tries` includes the current try. */
export type WorkItem = { position: number; key: string | null; tries: number };

/** A batch's id is never reused, which fences off a worker that has lost the lease. */
export type Batch = { id: string; ownerId: string; items: WorkItem[] };

/** Also reclaims the items of an unresponsive worker. Skips items whose key another owner is computing. */
export async function claimBatch(
  { db }: Context,
  ownerId: string,
  size: number,
  leaseMs: number,
): Promise<Batch | undefined> {
  const id = randomUUID();
  const [row] = await db.$queryRaw<{ items: WorkItem[] | null }[]>`
    SELECT engine_claim_batch(${id}, ${ownerId}, ${size}::int, ${leaseMs}::float8) AS items`;
  return row?.items ? { id, ownerId, items: row.items } : undefined;
}

/** False once the lease is lost, or the owner has ended. */
export async function renewBatch({ db }: Context, { id }: Batch, leaseMs: number): Promise<boolean> {
  const renewed = await db.$executeRaw`
    UPDATE "Batch" SET "leaseExpiresAt" = clock_timestamp() + ${leaseMs} * interval '1 millisecond'
    WHERE id = ${id} AND engine_is_running("ownerId")`;
  return renewed > 0;
}

/**
 * Removes the items at the positions in `done` from the queue, and frees the rest after `pauseMs`. Call it in the
 * transaction that records their results, and record nothing if it returns false, which means that the lease was lost.
 */
export async function endBatch(tx: Transaction, { id }: Batch, done: number[] = [], pauseMs = 0): Promise<boolean> {
  const [row] = await tx.$queryRaw<{ isHeld: boolean }[]>`
    SELECT engine_end_batch(${id}, ${done}::int[], ${pauseMs}::float8) AS "isHeld"`;
  return row?.isHeld === true;
}

/** The positions of the items that workers are computing now. */
export async function runningPositions(db: Transaction, ownerId: string): Promise<number[]> {
  const items = await db.workItem.findMany({ where: { batch: { ownerId } }, select: { position: true } });
  return items.map(({ position }) => position);
}
