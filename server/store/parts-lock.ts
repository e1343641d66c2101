import type { Database, Transaction } from "@/server/platform/database";
import { connectPostgres } from "@/server/platform/migrate";

/**
 * Keeps clean-up from deleting a part between the moment when a writer finds it in the store and the moment when a row in
 * Postgres refers to it. Clean-up holds the lock alone, for one short step at a time. Writers share it.
 */

/** "PART" */
const PARTS_LOCK = 0x50415254;

/** Until the transaction ends. False if a writer has the lock: clean-up never waits for one. */
export async function tryLockParts(tx: Transaction): Promise<boolean> {
  const [lock] = await tx.$queryRaw<
    { isFree: boolean }[]
  >`SELECT pg_try_advisory_xact_lock(${PARTS_LOCK}::bigint) AS "isFree"`;
  return lock?.isFree === true;
}

/** For a running task with `each`. Later steps of a clean-up see that it runs, so it only has to wait for the current one. */
export async function waitForPartDeletion(db: Database): Promise<void> {
  await db.$executeRaw`SELECT pg_advisory_xact_lock_shared(${PARTS_LOCK}::bigint)`;
}

/** No part is deleted while `work` runs. It has a connection of its own, since it may take longer than a transaction may. */
export async function withPartsKept<T>(databaseUrl: string, work: () => Promise<T>): Promise<T> {
  const client = await connectPostgres(databaseUrl);
  try {
    await client.query("SELECT pg_advisory_lock_shared($1)", [PARTS_LOCK]);
    return await work();
  } finally {
    await client.end();
  }
}
