import type { Context } from "@/server/context";
import { sql, type Transaction } from "@/server/platform/database";
import { entriesListed } from "@/server/store/manifests";
import { tryLockParts } from "@/server/store/parts-lock";
import type { GuardedStep } from "./clean-files";
import { isPartitionedTaskRunning } from "./collect-parts";

/**
 * Parts and code are content-addressed, so a run may refer to one again after a clean-up has found it unused. Each
 * deletion step therefore first checks the rows that have been written since.
 */

/** The oldest transaction that is still open. Every row that is not visible yet will come from it or from a later one. */
export async function oldestOpenTransaction(tx: Transaction): Promise<string> {
  const [row] = await tx.$queryRaw<{ id: string }[]>`SELECT pg_snapshot_xmin(pg_current_snapshot())::xid::text AS id`;
  return row?.id as string;
}

/** `since` is what `oldestOpenTransaction` returned before the clean-up read its first row, and `known` the manifests that it kept. */
export function guardReusedEntries({ db, store }: Context, since: string, known: string[]): GuardedStep {
  const isNew = sql`age(xmin) <= age(${since}::text::xid)`;
  const [reused, readManifests] = [new Set<string>(), new Set(known)];

  /** False if no part may be deleted now. */
  async function findReusedParts(tx: Transaction): Promise<boolean> {
    if (!(await tryLockParts(tx)) || (await isPartitionedTaskRunning(tx))) return false;
    const results = await tx.$queryRaw<{ hash: string }[]>`
      SELECT DISTINCT hash #>> '{}' AS hash FROM "PartitionResult", jsonb_path_query(outputs, '$[*].parts[*].hash') AS hash WHERE ${isNew}`;
    for (const { hash } of results) reused.add(`parts/${hash}`);
    const versions = await tx.$queryRaw<{ path: string }[]>`
      SELECT path FROM "Version" WHERE path LIKE 'manifests/%' AND ${isNew}`;
    const unread = versions.flatMap(({ path }) => (readManifests.has(path) ? [] : path));
    for (const entry of await entriesListed(store, unread)) reused.add(entry);
    for (const path of unread) readManifests.add(path);
    return true;
  }

  async function findReusedCode(tx: Transaction): Promise<void> {
    const files = await tx.$queryRaw<{ hash: string }[]>`
      SELECT DISTINCT value AS hash FROM "Job", jsonb_each_text(code) WHERE ${isNew}`;
    for (const { hash } of files) reused.add(`code/${hash}`);
  }

  return (area, step) =>
    db.$transaction(async (tx) => {
      if (area === "code") await findReusedCode(tx);
      else if (!(await findReusedParts(tx))) return;
      await step(reused);
    });
}
