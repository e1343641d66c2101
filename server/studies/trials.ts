import type { Context } from "@/server/context";
import type { GroupSum } from "@/server/domain/study";
import { type Batch, endBatch } from "@/server/engine/work-items";
import { jsonb } from "@/server/platform/database";
import { notify } from "@/server/platform/notices";
import { slotsFor } from "@/server/runs/workers";
import { nameOf, type OpenStudy, type TrialPoint } from "./design";

export type Trial = { number: number; point: TrialPoint };
/** `outputs` are in the order of the study's measures. */
export type TrialEnd = { number: number; resultIds?: string[] } & (
  | { outputs: number[]; groups?: GroupSum[] }
  | { error: string }
);

const INSERTED_AT_ONCE = 5000;

/** Adds trials and queues them. False if an earlier director requested different points under these numbers. */
export async function addTrials(
  { db }: Context,
  study: OpenStudy,
  first: number,
  points: TrialPoint[],
): Promise<boolean> {
  const { id: studyId, pipelineName, design } = study;
  // Studies that vary the same inputs never compute equal points concurrently, so the later one finds the results
  // cached.
  const varied = [pipelineName, ...design.factors.map(nameOf)].join(" ");
  for (let start = 0; start < points.length; start += INSERTED_AT_ONCE) {
    const texts = points.slice(start, start + INSERTED_AT_ONCE).map((point) => JSON.stringify(point));
    const [row] = await db.$queryRaw<{ differs: boolean }[]>`
      WITH asked AS (SELECT ${first + start - 1}::int + place::int AS number, point FROM unnest(${texts}::text[]) WITH ORDINALITY each (point, place)),
      added AS (
        INSERT INTO "Trial" ("studyId", number, point) SELECT id, number, point FROM asked,
          (SELECT id FROM "Study" WHERE id = ${studyId} AND status = 'running' FOR SHARE) study ON CONFLICT DO NOTHING
        RETURNING "studyId", number, hashtextextended(${varied}::text || point, 0)::text
      ), queued AS (
        INSERT INTO "WorkItem" ("ownerId", position, key) SELECT * FROM added
      )
      SELECT EXISTS (SELECT FROM asked, LATERAL (SELECT point FROM "Trial" WHERE "studyId" = ${studyId} AND number = asked.number OFFSET 0) known
        WHERE known.point <> asked.point) AS differs`;
    if (row?.differs) return false;
  }
  return true;
}

/** Requests help from as many worker slots as could be useful. A slot that is already helping is not asked again. */
export async function offerTrials(ctx: Context, studyId: string, waiting: number): Promise<void> {
  const length = Math.min(waiting, await slotsFor(ctx));
  await ctx.queue.deliver(
    Array.from({ length }, (_, n) => ({ lane: "trials", id: studyId, dedupe: `${studyId}-${n}` })),
  );
}

export async function trialsIn({ db }: Context, { ownerId, items }: Batch): Promise<Trial[]> {
  const rows = await db.$queryRaw<{ number: number; point: string }[]>`
    SELECT number, point FROM unnest(${items.map(({ position }) => position)}::int[]) wanted (number),
      LATERAL (SELECT point FROM "Trial" WHERE "studyId" = ${ownerId} AND number = wanted.number OFFSET 0) trial ORDER BY number`;
  return rows.map(({ number, point }) => ({ number, point: JSON.parse(point) }));
}

/**
 * Records how some of a batch's trials ended, unless the lease was lost. The others are retried after `pauseMs`.
 * `computed` is the number of task executions for the batch.
 */
export function endTrials(
  { db }: Context,
  batch: Batch,
  { ends, computed, pauseMs }: { ends: TrialEnd[]; computed: number; pauseMs?: number },
): Promise<boolean> {
  const { ownerId: studyId, items } = batch;
  const tries = new Map(items.map((item) => [item.position, item.tries]));
  const rows = ends.map((end) => ({
    ...end,
    tries: tries.get(end.number),
    groups: "groups" in end ? JSON.stringify(end.groups) : undefined,
  }));
  const failed = ends.filter((end) => "error" in end).length;
  return db.$transaction(async (tx) => {
    // Lock the study's row before its trials' rows, in the same order as canceling does.
    await tx.$executeRaw`SELECT FROM "Study" WHERE id = ${studyId} FOR NO KEY UPDATE`;
    if (
      !(await endBatch(
        tx,
        batch,
        ends.map(({ number }) => number),
        pauseMs,
      ))
    )
      return false;
    // An upsert finds each row by its key, whatever the planner's statistics say about a table that has just been
    // filled.
    await tx.$executeRaw`
      WITH ended AS (
        INSERT INTO "Trial" ("studyId", number, point, status, outputs, groups, error, tries, "resultIds")
        SELECT ${studyId}, number, '', CASE WHEN error IS NULL THEN 'completed' ELSE 'failed' END::"RunStatus", coalesce(outputs, '{}'), groups, error, tries,
          coalesce("resultIds", '{}')
        FROM jsonb_to_recordset(${jsonb(rows)}::jsonb) given (number int, outputs float8[], groups text, error text, tries int, "resultIds" text[])
        ON CONFLICT ("studyId", number) DO UPDATE SET (status, outputs, groups, error, tries, "resultIds") =
          (excluded.status, excluded.outputs, excluded.groups, excluded.error, excluded.tries, excluded."resultIds")
      )
      UPDATE "Study" SET done = done + ${ends.length - failed}, failed = failed + ${failed}, computed = computed + ${computed} WHERE id = ${studyId}`;
    await notify(tx, { type: "study", studyId });
    return true;
  });
}
