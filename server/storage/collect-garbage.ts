import { statfs } from "node:fs/promises";
import type { Context } from "@/server/context";
import type { CleanUpResult, StorageView } from "@/server/contracts/reports";
import { durationMs } from "@/server/domain/duration";
import { Refusal } from "@/server/domain/errors";
import { lockByName, rawSql, sql, type Transaction } from "@/server/platform/database";
import { list } from "@/server/store/listing";
import { AREAS, cleanBucket, cleanFolder, GRACE_MS } from "./clean-files";
import { classifyListedParts, classifyParts } from "./collect-parts";
import { deleteUnusedPartitionLists, deleteUnusedVerdicts } from "./collect-rows";
import { guardReusedEntries, oldestOpenTransaction } from "./reused-entries";

/** "STOR". A backup holds this lock in shared mode, so that the files which it has listed are not deleted. */
export const STORE_LOCK = 0x53544f52;

const USUAL_RETENTION = "7d";

async function retentionOf(ctx: Context): Promise<string> {
  const all = (await ctx.workspace.projects()).map(({ retention = USUAL_RETENTION }) => retention);
  return all.sort((a, b) => (durationMs(b) ?? 0) - (durationMs(a) ?? 0))[0] ?? USUAL_RETENTION;
}

export async function getStorage(ctx: Context): Promise<StorageView> {
  const { store } = ctx;
  const sizeOf = (area: string) =>
    (area !== "derived" && store.bucket?.list(store.absolute(area))) || list(store.absolute(area));
  const sizes = await Promise.all(
    AREAS.map(async (area) => [area, (await sizeOf(area).catch(() => undefined))?.sizeBytes ?? 0] as const),
  );
  const [database] = await ctx.db.$queryRaw<
    { bytes: number }[]
  >`SELECT pg_database_size(current_database())::float8 AS bytes`;
  const areas = { ...Object.fromEntries(sizes), database: database?.bytes ?? 0 };
  const { bavail, bsize } = await statfs(ctx.settings.dataDir);
  return {
    areas,
    totalBytes: Object.values(areas).reduce((sum, bytes) => sum + bytes),
    freeBytes: bavail * bsize,
    retention: await retentionOf(ctx),
  };
}

type UnusedRows = { results: string[]; versions: string[]; computations: string[] };

/**
 * The rows older than `before` that no node, node history, run or active computation refers to. A duplicate has results
 * without runs, so the inputs of every result that a scenario holds are kept too.
 */
async function findUnused(
  tx: Transaction,
  before: Date,
  locked?: { results: string[]; versions: string[]; busy: string[] },
): Promise<UnusedRows> {
  const among = (ids?: string[]) => (ids ? sql`id IN (SELECT unnest(${ids}::text[]))` : sql`true`);
  const [found] = await tx.$queryRaw<UnusedRows[]>`WITH used AS (
      SELECT unnest(${locked?.busy ?? []}::text[]) AS id UNION SELECT "versionId" FROM "Node" UNION SELECT "overrideId" FROM "Node"
      UNION SELECT "changesId" FROM "Node" UNION SELECT "versionId" FROM "Edit"
      UNION SELECT value FROM "Run", jsonb_each_text(pins)
      UNION SELECT value FROM "Job", jsonb_each_text(inputs) WHERE jsonb_typeof(inputs) = 'object'
      UNION SELECT value FROM "Computation", jsonb_each_text("order" -> 'inputs') WHERE status IN ('queued', 'running')
      UNION SELECT input.id FROM "Result" result JOIN "Computation" work ON work.id = result."computationId",
        jsonb_each_text("order" -> 'inputs') given JOIN "Version" input ON input.id = given.value AND input.origin <> 'job'
        WHERE result.id IN (SELECT "resultId" FROM "Node" JOIN "Version" held ON held.id = "versionId" WHERE name NOT LIKE '~%')
    ), results AS (
      SELECT id, "computationId" FROM "Result" result WHERE "createdAt" < ${before} AND ${among(locked?.results)}
        AND NOT EXISTS (SELECT 1 FROM "Job" WHERE "resultId" = result.id OR "computationId" = result."computationId")
        AND NOT EXISTS (SELECT 1 FROM "Version" JOIN used USING (id) WHERE "resultId" = result.id)
    )
    SELECT ARRAY(SELECT id FROM results) AS results,
      ARRAY(SELECT id FROM "Version" version WHERE "resultId" IN (SELECT id FROM results)
        OR ("resultId" IS NULL AND "createdAt" < ${before} AND ${among(locked?.versions)} AND NOT EXISTS (SELECT 1 FROM used WHERE used.id = version.id))) AS versions,
      ARRAY(SELECT "computationId" FROM results WHERE "computationId" IS NOT NULL
        UNION SELECT id FROM "Computation" computation WHERE status IN ('failed', 'canceled')
        AND "createdAt" < ${before} AND NOT EXISTS (SELECT 1 FROM "Job" WHERE "computationId" = computation.id)) AS computations`;
  return found as UnusedRows;
}

/** The store entries, as area/name, that all other rows refer to or, with `gone`, that these rows refer to. */
async function entriesOf(
  tx: Transaction,
  { versions, computations, results }: UnusedRows,
  gone: boolean,
): Promise<Set<string>> {
  const rows = await tx.$queryRaw<
    { entry: string }[]
  >`SELECT split_part(path, '/', 1) || '/' || split_part(path, '/', 2) AS entry
      FROM "Version" WHERE path !~ '^(/|s3:)' AND (id IN (SELECT unnest(${versions}::text[]))) = ${gone}
    UNION SELECT 'logs/' || id || ending FROM "Attempt", unnest(ARRAY['.log', '.ipynb']) AS ending
      WHERE ("computationId" IN (SELECT unnest(${computations}::text[]))) = ${gone}
    UNION SELECT area || id FROM "Attempt", unnest(ARRAY['outputs/', 'exchange/']) AS area WHERE status = 'running' AND NOT ${gone}
    UNION SELECT 'code/' || value FROM "Job", jsonb_each_text(code) WHERE NOT ${gone}
    UNION SELECT 'code/' || value FROM "Result", jsonb_each_text((parts -> 'code') || loaded) WHERE NOT ${gone} AND id NOT IN (SELECT unnest(${results}::text[]))`;
  return new Set(rows.map(({ entry }) => entry));
}

/**
 * Locks the rows that were found unused, and returns those that are still unused. A run that needs one has already
 * locked it, or waits and then finds it gone. No other run waits.
 */
async function lockUnused(tx: Transaction, before: Date): Promise<UnusedRows> {
  const found = await findUnused(tx, before);
  const lock = async (table: string, ids: string[]) => {
    const rows = await tx.$queryRaw<
      { id: string }[]
    >`SELECT id FROM ${rawSql(`"${table}"`)} WHERE id IN (SELECT unnest(${ids}::text[])) FOR UPDATE SKIP LOCKED`;
    return new Set(rows.map(({ id }) => id));
  };
  const [results, versions] = [await lock("Result", found.results), await lock("Version", found.versions)];
  const busy = [...found.results.filter((id) => !results.has(id)), ...found.versions.filter((id) => !versions.has(id))];
  return findUnused(tx, before, { results: [...results], versions: [...versions], busy });
}

/** Deletes rows first, then their files. A crash in between leaves only orphaned files. */
export async function collectGarbage(
  ctx: Context,
  request: { dryRun?: boolean; retention?: string },
): Promise<CleanUpResult> {
  const { dryRun = false, retention = await retentionOf(ctx) } = request;
  const keptMs = /^0[a-z]*$/.test(retention) ? 0 : durationMs(retention);
  if (keptMs === undefined)
    throw new Refusal(
      "invalid_request",
      `retention: Expected a duration such as 12h or 30d, or 0, not "${retention}".`,
    );
  const nowMs = ctx.now().getTime();
  const since = await oldestOpenTransaction(ctx.db);
  const { unused, kept, released, manifests, oldestRun } = await ctx.db.$transaction(async (tx) => {
    await lockByName(tx, "clean-up");
    const [lock] = await tx.$queryRaw<
      { isFree: boolean }[]
    >`SELECT pg_try_advisory_xact_lock(${STORE_LOCK}::bigint) AS "isFree"`;
    if (!lock?.isFree) throw new Refusal("conflict", "A backup is in progress. Clean up when it has finished.");
    const unused = await (dryRun ? findUnused : lockUnused)(tx, new Date(nowMs - keptMs));
    const [kept, released] = [await entriesOf(tx, unused, false), await entriesOf(tx, unused, true)];
    const manifests = await classifyParts(tx, { before: new Date(nowMs - keptMs), unused, kept, released, dryRun });
    const oldestRun = await tx.attempt.findFirst({ where: { status: "running" }, orderBy: { startedAt: "asc" } });
    if (!dryRun) {
      await tx.$executeRaw`DELETE FROM "Version" WHERE id IN (SELECT unnest(${unused.versions}::text[]))`;
      await tx.$executeRaw`DELETE FROM "Result" WHERE id IN (SELECT unnest(${unused.results}::text[]))`;
      const isUnread = sql`NOT EXISTS (SELECT 1 FROM "Result" WHERE "readsId" = "ReadSet".id)
        AND NOT EXISTS (SELECT 1 FROM "PartitionResult" WHERE "readsId" = "ReadSet".id)
        AND NOT EXISTS (SELECT 1 FROM "TrialFailure" WHERE "readsId" = "ReadSet".id)`;
      const unread = await tx.$queryRaw<
        { id: string }[]
      >`SELECT id FROM "ReadSet" WHERE ${isUnread} FOR UPDATE SKIP LOCKED`;
      await tx.$executeRaw`DELETE FROM "ReadSet" WHERE id IN (SELECT unnest(${unread.map(({ id }) => id)}::text[])) AND ${isUnread}`;
      await tx.$executeRaw`DELETE FROM "Attempt" WHERE "computationId" IN (SELECT unnest(${unused.computations}::text[]))`;
      await tx.$executeRaw`DELETE FROM "Computation" WHERE id IN (SELECT unnest(${unused.computations}::text[]))`;
      await deleteUnusedPartitionLists(tx);
      await deleteUnusedVerdicts(tx, new Date(nowMs - keptMs));
    }
    return { unused, kept, released, manifests, oldestRun };
  });
  // There may be thousands of manifests, and Postgres would end a transaction that stays idle while they are read.
  await classifyListedParts(ctx.store, manifests, { kept, released });

  const idleSinceMs = Math.min(
    nowMs - Math.max(GRACE_MS, keptMs),
    (oldestRun?.startedAt.getTime() ?? nowMs) - GRACE_MS,
  );
  const guard = guardReusedEntries(ctx, since, manifests.staying);
  const cleanUp = { kept, released, idleSinceMs, dryRun, guard };
  const here = await cleanFolder(ctx.store, cleanUp);
  const files = ctx.store.bucket ? await cleanBucket(ctx.store.bucket, cleanUp) : here;
  return {
    dryRun,
    retention,
    results: unused.results.length,
    versions: unused.versions.length,
    files: files.length,
    bytes: files.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0),
  };
}
