import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import type { PartitionCounts, PartitionStatus, PartitionValue } from "@/server/domain/partitions";
import { jsonb } from "@/server/platform/database";
import { computationLane } from "@/server/queue/queue";

/** An attempt lists its partitions here. Its own worker and any other take those that are queued, a batch at a time, under a lease. */

export type ListedPartition = { position: number; value: PartitionValue; key: string };
export type PartitionEnd = { position: number; status: PartitionStatus; error?: JobError; log?: string };

export async function listPartitions(
  { db }: Context,
  attemptId: string,
  partitions: (ListedPartition & { status: PartitionStatus })[],
): Promise<void> {
  await db.$executeRaw`INSERT INTO "Partition" ("attemptId", position, value, key, status)
    SELECT ${attemptId}, position, value, key, status FROM jsonb_populate_recordset(NULL::"Partition", ${jsonb(partitions)}::jsonb)`;
}

/** Helpers stand behind the tasks that are waiting. */
export function askForHelp({ queue }: Context, attemptId: string, label: string | undefined, helpers: number) {
  const delivery = { lane: computationLane(label), id: attemptId, kind: "partitions", background: true } as const;
  return queue.deliver(Array.from({ length: helpers }, () => delivery));
}

/** It also takes those of a helper that has gone silent. It leaves one whose key another attempt is computing. */
export async function claimPartitions(
  { db }: Context,
  attemptId: string,
  count: number,
  leaseMs: number,
): Promise<ListedPartition[]> {
  const rows = await db.$queryRaw<ListedPartition[]>`
    UPDATE "Partition" SET status = 'running', "leaseExpiresAt" = now() + ${leaseMs} * interval '1 millisecond'
    WHERE "attemptId" = ${attemptId} AND EXISTS (SELECT FROM "Attempt" WHERE id = ${attemptId} AND status = 'running') AND position = ANY(ARRAY(
      SELECT position FROM "Partition" own WHERE "attemptId" = ${attemptId}
        AND (status = 'queued' OR (status = 'running' AND "leaseExpiresAt" <= now()))
        AND NOT EXISTS (SELECT FROM "Partition" other JOIN "Attempt" attempt ON attempt.id = other."attemptId"
          WHERE other.key = own.key AND other.status = 'running' AND other."leaseExpiresAt" > now() AND attempt.status = 'running' OFFSET 0)
      ORDER BY position LIMIT ${count} FOR UPDATE SKIP LOCKED))
    RETURNING position, value, key`;
  return rows.sort((a, b) => a.position - b.position);
}

/** False once the attempt has ended. */
export async function renewPartitions(
  { db }: Context,
  attemptId: string,
  claimed: ListedPartition[],
  leaseMs: number,
): Promise<boolean> {
  const [attempt] = await db.$queryRaw<unknown[]>`
    WITH renewed AS (
      UPDATE "Partition" SET "leaseExpiresAt" = now() + ${leaseMs} * interval '1 millisecond'
      WHERE "attemptId" = ${attemptId} AND status = 'running' AND position = ANY(${claimed.map(({ position }) => position)}::int[])
    )
    SELECT id FROM "Attempt" WHERE id = ${attemptId} AND status = 'running'`;
  return attempt !== undefined;
}

/** One that someone else has ended meanwhile stays as it is. */
export async function endPartitions({ db }: Context, attemptId: string, ends: PartitionEnd[]): Promise<void> {
  await db.$executeRaw`
    UPDATE "Partition" stored SET status = ended.status, error = ended.error, log = ended.log, "leaseExpiresAt" = NULL
    FROM jsonb_populate_recordset(NULL::"Partition", ${jsonb(ends)}::jsonb) ended
    WHERE stored."attemptId" = ${attemptId} AND stored.position = ended.position AND stored.status = 'running'`;
}

/** How the partitions stand, and what helpers have printed since the last call. */
export async function surveyPartitions(
  { db }: Context,
  attemptId: string,
): Promise<{ counts: PartitionCounts; logs: string[] }> {
  const [row] = await db.$queryRaw<(PartitionCounts & { logs: string[] })[]>`
    WITH printed AS (
      SELECT position, log FROM "Partition" WHERE "attemptId" = ${attemptId} AND log IS NOT NULL
    ), taken AS (
      UPDATE "Partition" SET log = NULL WHERE "attemptId" = ${attemptId} AND position = ANY(ARRAY(SELECT position FROM printed))
    )
    SELECT count(*)::int AS total, count(*) FILTER (WHERE status = 'computed')::int AS computed,
      count(*) FILTER (WHERE status = 'reused')::int AS reused, count(*) FILTER (WHERE status = 'failed')::int AS failed,
      ARRAY(SELECT log FROM printed ORDER BY position) AS logs
    FROM "Partition" WHERE "attemptId" = ${attemptId}`;
  const { logs, ...counts } = row as NonNullable<typeof row>;
  return { counts, logs };
}
