import { LRUCache } from "lru-cache";
import type { Context } from "@/server/context";
import { type Batch, claimBatch, endBatch, renewBatch } from "@/server/engine/work-items";
import { holdLease, type LeaseHold } from "./hold-lease";

/** Batches grow gradually, since the speed of cached items says nothing about the next ones. */
const GROWTH = 8;

/** How many items this process claims at a time, keyed by owner. */
const sizes = new LRUCache<string, number>({ max: 1000 });

/** The trials of a study, or the partitions of an attempt. */
export type BatchSource = {
  ownerId: string;
  signal: AbortSignal;
  /** A batch is sized to take about this long, so that progress is visible and a lost worker loses little work. */
  targetMs: number;
  maxSize: number;
  /** Rounds the batch size up to a multiple, for items that share work when they are in the same batch. */
  sizeMultiple?: number;
  /** Computes the items and ends the batch. `waitedMs` is the time that it spent waiting for a slot. */
  run(batch: Batch, signal: AbortSignal): Promise<{ waitedMs: number } | undefined>;
};

/**
 * Claims and runs batches one after another, each under a lease, while `goesOn` returns true. Returns false once there
 * is nothing to claim. If `run` throws, the batch's items return to the queue.
 */
export async function runBatches(
  { ctx, leaseMs }: { ctx: Context; leaseMs: number },
  { ownerId, signal, targetMs, maxSize, sizeMultiple = 1, run }: BatchSource,
  goesOn: () => boolean | Promise<boolean>,
): Promise<boolean> {
  while (await goesOn()) {
    const size = Math.min(sizes.get(ownerId) ?? 1, maxSize);
    const batch = await claimBatch(ctx, ownerId, Math.ceil(size / sizeMultiple) * sizeMultiple, leaseMs);
    if (!batch) return false;
    const [lost, beganAtMs] = [new AbortController(), Date.now()];
    // If this process froze, the batch's processes were killed, so their apparent results must not be recorded.
    const renew = async () => !held.wasFrozen() && renewBatch(ctx, batch, leaseMs);
    const held: LeaseHold = holdLease(renew, leaseMs, () => lost.abort());
    try {
      const { waitedMs = 0 } = (await run(batch, AbortSignal.any([signal, lost.signal]))) ?? {};
      const fitting = Math.ceil((batch.items.length * targetMs) / Math.max(1, Date.now() - beganAtMs - waitedMs));
      sizes.set(ownerId, Math.min(fitting, GROWTH * size));
    } catch (error) {
      await endBatch(ctx.db, batch).catch(() => {});
      if (signal.aborted || !lost.signal.aborted) throw error;
    } finally {
      held.release();
    }
  }
  return true;
}
