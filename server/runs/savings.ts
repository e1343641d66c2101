import type { Transaction } from "@/server/platform/database";

/**
 * The time that reuse has saved: the sum of the reused results' compute times. The engine adds a row whenever it skips
 * jobs.
 */

export async function totalSavings(db: Transaction): Promise<{ reusedJobs: number; savedMs: number }> {
  const { _sum } = await db.saving.aggregate({ _sum: { jobs: true, ms: true } });
  return { reusedJobs: _sum.jobs ?? 0, savedMs: _sum.ms ?? 0 };
}

/** Saving rows do not record their pipeline, so the savings of specific pipelines are summed from their jobs. */
export async function savingsOf(db: Transaction, pipelines: string[]): ReturnType<typeof totalSavings> {
  const [sums] = await db.$queryRaw<{ reusedJobs: number; savedMs: number }[]>`
    SELECT count(*)::int AS "reusedJobs", coalesce(sum("tookMs"), 0)::float8 AS "savedMs"
    FROM "Scenario" scenario JOIN "Job" job ON job."scenarioId" = scenario.id JOIN "Result" result ON result.id = job."resultId"
    WHERE "pipelineName" = ANY(${pipelines}::text[]) AND job.status = 'skipped'`;
  return sums ?? { reusedJobs: 0, savedMs: 0 };
}

/** Merges the rows into one, to keep the table small. */
export async function mergeSavings(db: Transaction): Promise<void> {
  await db.$executeRaw`
    WITH merged AS (
      DELETE FROM "Saving" WHERE id IN (SELECT id FROM "Saving" FOR UPDATE SKIP LOCKED) AND (SELECT count(*) FROM "Saving") > 1 RETURNING *
    )
    INSERT INTO "Saving" (jobs, ms) SELECT sum(jobs), sum(ms) FROM merged HAVING count(*) > 0`;
}

/** Subtracts a scenario's savings from the total. Call this before deleting the scenario. */
export async function forgetSavings(tx: Transaction, scenarioId: string): Promise<void> {
  await tx.$executeRaw`INSERT INTO "Saving" (jobs, ms) SELECT -count(*), -sum("tookMs")
    FROM "Job" job JOIN "Result" result ON result.id = job."resultId" WHERE "scenarioId" = ${scenarioId} AND job.status = 'skipped' HAVING count(*) > 0`;
}
