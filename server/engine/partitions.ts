import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import type { PartitionCounts, PartitionStatus, PartitionValue } from "@/server/domain/partitions";
import { jsonb, type Transaction } from "@/server/platform/database";
import { computationLane } from "@/server/queue/queue";
import { listNodes } from "./partition-lists";
import { type Batch, endBatch } from "./work-items";

export type ListedPartition = { position: number; value: PartitionValue; key: string };
export type PartitionEnd = { position: number; status: PartitionStatus; error?: JobError; log?: string };

/** Records the list of an attempt's partitions, and queues the missing ones. Only those get their own row. */
export async function addPartitions(
  { db }: Context,
  attemptId: string,
  all: ListedPartition[],
  missing: ListedPartition[],
): Promise<void> {
  const nodes = listNodes(all);
  // The update on conflict changes nothing. It locks the existing row, so that a clean-up that found it unused cannot
  // delete it.
  await db.$executeRaw`
    WITH nodes AS (
      INSERT INTO "PartitionList" SELECT * FROM jsonb_populate_recordset(NULL::"PartitionList", ${jsonb(nodes)}::jsonb) ORDER BY id
      ON CONFLICT (id) DO UPDATE SET id = excluded.id WHERE false
    ), added AS (
      INSERT INTO "Partition" ("attemptId", position, value, key, status)
      SELECT ${attemptId}, position, value, key, 'queued' FROM jsonb_populate_recordset(NULL::"Partition", ${jsonb(missing)}::jsonb)
      RETURNING "attemptId", position, key
    ), queued AS (
      INSERT INTO "WorkItem" ("ownerId", position, key) SELECT * FROM added
    )
    UPDATE "Attempt" SET "partitionListId" = ${nodes.at(-1)?.id} WHERE id = ${attemptId}`;
}

/** Helpers have lower priority than the tasks that are waiting. */
export function requestHelpers({ queue }: Context, attemptId: string, label: string | undefined, helpers: number) {
  const delivery = { lane: computationLane(label), id: attemptId, kind: "partitions", background: true } as const;
  return queue.deliver(Array.from({ length: helpers }, () => delivery));
}

/** Records how a batch's partitions ended, and calls `storeResults` in the same transaction. It does neither if the lease was lost. */
export function endPartitions(
  { db }: Context,
  batch: Batch,
  ends: PartitionEnd[],
  storeResults?: (tx: Transaction) => Promise<void>,
): Promise<boolean> {
  return db.$transaction(async (tx) => {
    const positions = ends.map(({ position }) => position);
    if (!(await endBatch(tx, batch, positions))) return false;
    await storeResults?.(tx);
    await tx.$executeRaw`
      UPDATE "Partition" stored SET status = ended.status, error = ended.error, log = ended.log
      FROM jsonb_populate_recordset(NULL::"Partition", ${jsonb(ends)}::jsonb) ended
      WHERE stored."attemptId" = ${batch.ownerId} AND stored.position = ended.position`;
    return true;
  });
}

/**
 * The status counts of the attempt's `total` partitions, and the output that helpers have logged since the last call.
 */
export async function pollPartitions(
  { db }: Context,
  attemptId: string,
  total: number,
): Promise<{ counts: PartitionCounts; logs: string[] }> {
  const [row] = await db.$queryRaw<(PartitionCounts & { logs: string[] })[]>`
    WITH printed AS (
      SELECT position, log FROM "Partition" WHERE "attemptId" = ${attemptId} AND log IS NOT NULL
    ), taken AS (
      UPDATE "Partition" SET log = NULL WHERE "attemptId" = ${attemptId} AND position = ANY(ARRAY(SELECT position FROM printed))
    )
    SELECT ${total}::int AS total, count(*) FILTER (WHERE status = 'computed')::int AS computed,
      ${total}::int - count(*) FILTER (WHERE status <> 'reused')::int AS reused, count(*) FILTER (WHERE status = 'failed')::int AS failed,
      ARRAY(SELECT log FROM printed ORDER BY position) AS logs
    FROM "Partition" WHERE "attemptId" = ${attemptId}`;
  const { logs, ...counts } = row as NonNullable<typeof row>;
  return { counts, logs };
}
