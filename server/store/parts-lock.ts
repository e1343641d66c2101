import type { Database, Transaction } from "@/server/platform/database";
import { connectPostgres } from "@/server/platform/migrate";

/**
 * Prevents clean-up from deleting a part after a writer has found it in the store but before a row in Postgres refers
 * to it. Clean-up holds the lock exclusively, for one short step at a time. Writers share it.
 */

/** "PART" */
const PARTS_LOCK = 0x50415254;

/** Locks until the transaction ends. False if a writer has the lock, because clean-up never waits for a writer. */
export async function tryLockParts(tx: Transaction): Promise<boolean> {
  const [lock] = await tx.$queryRaw<
    { isFree: boolean }[]
  >`SELECT pg_try_advisory_xact_lock(${PARTS_LOCK}::bigint) AS "isFree"`;
  return lock?.isFree === true;
}

/**
 * For a running task with `each`. Later clean-up steps see that the task is running, so it only waits for the current
 * step.
 */
export async function waitForPartDeletion(db: Database): Promise<void> {
  await db.$executeRaw`SELECT pg_advisory_xact_lock_shared(${PARTS_LOCK}::bigint)`;
}

/**
 * No part is deleted while `work` runs. Uses its own connection, because `work` may exceed the transaction time limit.
 */
export async function withPartsKept<T>(databaseUrl: string, work: () => Promise<T>): Promise<T> {
  const client = await connectPostgres(databaseUrl);
  try {
    await client.query("SELECT pg_advisory_lock_shared($1)", [PARTS_LOCK]);
    return await work();
  } finally {
    await client.end();
  }
}
