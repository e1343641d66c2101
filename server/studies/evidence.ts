import type { Context } from "@/server/context";
import type { ReadAudit } from "@/server/keys/read-set";
import { auditRow, type FullResult } from "@/server/keys/results";
import { jsonb } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { type OpenStudy, SAMPLE_PREFIX } from "./design";

/**
 * A study has too many results to validate on each request. The few collected here are enough to tell whether it is
 * stale.
 */

/** One result for each distinct read set of a task. The study protects them from clean-up. */
export async function sampledResults({ db }: Context, { id }: OpenStudy): Promise<FullResult[]> {
  const samples = await db.node.findMany({
    where: { owner: id, name: { startsWith: `~${SAMPLE_PREFIX}` } },
    select: { version: { select: { result: { include: { outputs: true } } } } },
  });
  return samples.flatMap(({ version }) => version?.result ?? []);
}

/** The results that trials used, and whose keys have since been recomputed with different content. */
export async function recomputedResults(
  { db }: Context,
  { id, createdAt, prepared }: OpenStudy,
): Promise<FullResult[]> {
  const definitions = Object.values(prepared?.recipes ?? {}).map(({ definition }) => definition);
  const differing = await db.$queryRaw<{ id: string }[]>`
    SELECT DISTINCT earlier.id FROM "Computation" work JOIN "Result" later ON later."computationId" = work.id
      JOIN "Result" earlier ON earlier.key = later.key AND earlier.rank < later.rank
    WHERE work.outcome ? 'replaces' AND later."createdAt" >= ${createdAt} AND later.parts ->> 'definition' = ANY(${definitions}::text[])
      AND EXISTS (SELECT FROM "Version" one JOIN "Version" other USING (node)
        WHERE one."resultId" = earlier.id AND other."resultId" = later.id AND one.fingerprint <> other.fingerprint)`;
  if (differing.length === 0) return [];
  const used = await db.$queryRaw<{ id: string }[]>`
    SELECT unnest("resultIds") AS id FROM "Trial" WHERE "studyId" = ${id} INTERSECT SELECT unnest(${differing.map((each) => each.id)}::text[])`;
  return db.result.findMany({ where: { id: { in: used.map((each) => each.id) } }, include: { outputs: true } });
}

/** A failed call has no result, but might succeed once something that it read has changed. */
export async function recordFailure(
  { db, now }: Context,
  studyId: string,
  task: string,
  audit: ReadAudit,
): Promise<void> {
  const { columns, insertReads } = auditRow(audit);
  const row = { studyId, id: hashOf([task, columns]), task, ...columns, createdAt: now() };
  await db.$executeRaw`WITH read AS (${insertReads})
    INSERT INTO "TrialFailure" SELECT * FROM jsonb_populate_record(NULL::"TrialFailure", ${jsonb(row)}::jsonb) ON CONFLICT DO NOTHING`;
}
