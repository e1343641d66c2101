import type { Context } from "@/server/context";
import { jsonb } from "@/server/platform/database";
import { notify } from "@/server/platform/notices";
import { slotsFor } from "@/server/runs/workers";
import type { Point } from "./design";

/** Any worker takes some of a study's waiting trials at a time, under a lease. A trial gives the same whoever runs it. */

export type ClaimedTrial = { number: number; point: Point; tries: number };
/** `outputs` are in the order of the study's measures. */
export type TrialEnd = { number: number } & ({ outputs: number[] } | { error: string });

const INSERTED_AT_ONCE = 5000;

/** False if a director before this one asked for other points under these numbers. */
export async function addTrials({ db }: Context, studyId: string, first: number, points: Point[]): Promise<boolean> {
  for (let start = 0; start < points.length; start += INSERTED_AT_ONCE) {
    const texts = points.slice(start, start + INSERTED_AT_ONCE).map((point) => JSON.stringify(point));
    const [row] = await db.$queryRaw<{ differs: boolean }[]>`
      WITH asked AS (SELECT ${first + start - 1}::int + place::int AS number, point FROM unnest(${texts}::text[]) WITH ORDINALITY each (point, place)),
      added AS (
        INSERT INTO "Trial" ("studyId", number, point) SELECT id, number, point FROM asked,
          (SELECT id FROM "Study" WHERE id = ${studyId} AND status = 'running' FOR SHARE) study ON CONFLICT DO NOTHING
      )
      SELECT EXISTS (SELECT FROM asked, LATERAL (SELECT point FROM "Trial" WHERE "studyId" = ${studyId} AND number = asked.number OFFSET 0) known
        WHERE known.point <> asked.point) AS differs`;
    if (row?.differs) return false;
  }
  return true;
}

/** Asks as many workers' slots as could be of use to help. A slot that is helping already is not asked again. */
export async function offerTrials(ctx: Context, studyId: string, waiting: number): Promise<void> {
  const length = Math.min(waiting, await slotsFor(ctx));
  await ctx.queue.deliver(
    Array.from({ length }, (_, n) => ({ lane: "trials", id: studyId, dedupe: `${studyId}-${n}` })),
  );
}

export async function claimTrials(
  { db }: Context,
  studyId: string,
  count: number,
  leaseMs: number,
): Promise<ClaimedTrial[]> {
  const rows = await db.$queryRaw<{ number: number; point: string; tries: number }[]>`
    UPDATE "Trial" SET status = 'running', tries = tries + 1, "leaseExpiresAt" = now() + ${leaseMs} * interval '1 millisecond'
    WHERE ctid = ANY(ARRAY(SELECT ctid FROM "Trial" WHERE "studyId" = ${studyId} AND status = 'queued' ORDER BY number LIMIT ${count} FOR UPDATE SKIP LOCKED))
      AND status = 'queued'
    RETURNING number, point, tries`;
  return rows.map((row) => ({ ...row, point: JSON.parse(row.point) })).sort((a, b) => a.number - b.number);
}

/** False if none of them is running any more. */
export async function renewTrials(
  { db }: Context,
  studyId: string,
  numbers: number[],
  leaseMs: number,
): Promise<boolean> {
  const renewed =
    await db.$executeRaw`UPDATE "Trial" SET "leaseExpiresAt" = now() + ${leaseMs} * interval '1 millisecond'
    WHERE "studyId" = ${studyId} AND status = 'running' AND number = ANY(${numbers}::int[])`;
  return renewed > 0;
}

/** Lets others take the trials whose lease has run out. */
export async function takeBackTrials({ db }: Context, studyId: string): Promise<void> {
  await db.$executeRaw`UPDATE "Trial" SET status = 'queued' WHERE ctid = ANY(ARRAY(
    SELECT ctid FROM "Trial" WHERE "studyId" = ${studyId} AND status = 'running' AND "leaseExpiresAt" <= now() FOR UPDATE SKIP LOCKED))`;
}

/** `computed` is how often a task ran for them. A trial that has ended already is not counted again. */
export async function endTrials({ db }: Context, studyId: string, ends: TrialEnd[], computed: number): Promise<void> {
  await db.$transaction(async (tx) => {
    // The study's row comes before its trials', as when it is canceled.
    await tx.$executeRaw`SELECT FROM "Study" WHERE id = ${studyId} FOR NO KEY UPDATE`;
    await tx.$executeRaw`
      WITH ended AS (
        UPDATE "Trial" trial SET status = CASE WHEN given.error IS NULL THEN 'completed' ELSE 'failed' END::"RunStatus",
          outputs = coalesce(given.outputs, '{}'), error = given.error, "leaseExpiresAt" = NULL
        FROM jsonb_to_recordset(${jsonb(ends)}::jsonb) given (number int, outputs float8[], error text),
          LATERAL (SELECT ctid AS place FROM "Trial" WHERE "studyId" = ${studyId} AND number = given.number OFFSET 0) found
        WHERE trial.ctid = place AND status IN ('queued', 'running') RETURNING trial.error
      )
      UPDATE "Study" SET done = done + (SELECT count(*) FROM ended WHERE error IS NULL), failed = failed + (SELECT count(error) FROM ended),
        computed = computed + ${computed} WHERE id = ${studyId}`;
    await notify(tx, { type: "study", studyId });
  });
}
