import { sql, type Transaction } from "@/server/platform/database";

/** Deletes the rows that results share, once nothing refers to them. */

/** Defines `listed`: the nodes in the partition lists of all attempts, except those of these computations. */
export const listedPartitionsSql = (computations: string[]) => sql`RECURSIVE listed (id) AS (
    SELECT "partitionListId" FROM "Attempt"
    WHERE "partitionListId" IS NOT NULL AND "computationId" NOT IN (SELECT unnest(${computations}::text[]))
    UNION SELECT unnest(children) FROM listed JOIN "PartitionList" USING (id))`;

/** An attempt that needs a node has already locked it, or waits and then stores it again. */
export async function deleteUnusedPartitionLists(tx: Transaction): Promise<void> {
  const isUnused = sql`NOT EXISTS (SELECT FROM listed WHERE listed.id = "PartitionList".id)`;
  const locked = await tx.$queryRaw<{ id: string }[]>`
    WITH ${listedPartitionsSql([])} SELECT id FROM "PartitionList" WHERE ${isUnused} FOR UPDATE SKIP LOCKED`;
  if (locked.length === 0) return;
  await tx.$executeRaw`WITH ${listedPartitionsSql([])}
    DELETE FROM "PartitionList" WHERE id IN (SELECT unnest(${locked.map(({ id }) => id)}::text[])) AND ${isUnused}`;
}

/** A running attempt checks its outputs before they have versions, so verdicts created since its start are kept. */
export async function deleteUnusedVerdicts(tx: Transaction, before: Date): Promise<void> {
  await tx.$executeRaw`DELETE FROM "Verdict" WHERE key IN (
    SELECT key FROM "Verdict", unnest(fingerprints) AS checked (fingerprint)
    WHERE "createdAt" < least(${before}, (SELECT min("startedAt") FROM "Attempt" WHERE status = 'running'))
      AND NOT EXISTS (SELECT FROM "Version" WHERE fingerprint = checked.fingerprint))`;
}
