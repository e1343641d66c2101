import type { Transaction } from "@/server/platform/database";

/** The time that reuse has saved: what each reused result once took to compute. The engine adds a row whenever it skips jobs. */

export async function totalSavings(db: Transaction): Promise<{ reusedJobs: number; savedMs: number }> {
  const { _sum } = await db.saving.aggregate({ _sum: { jobs: true, ms: true } });
  return { reusedJobs: _sum.jobs ?? 0, savedMs: _sum.ms ?? 0 };
}

/** The rows do not say whose savings they are, so those of some pipelines are added up from their jobs. */
export async function savingsOf(db: Transaction, pipelines: string[]): ReturnType<typeof totalSavings> {
  const [sums] = await db.$queryRaw<{ reusedJobs: number; savedMs: number }[]>`
    SELECT count(*)::int AS "reusedJobs", coalesce(sum("tookMs"), 0)::float8 AS "savedMs"
    FROM "Scenario" scenario JOIN "Job" job ON job."scenarioId" = scenario.id JOIN "Result" result ON result.id = job."resultId"
    WHERE "pipelineName" = ANY(${pipelines}::text[]) AND job.status = 'skipped'`;
  return sums ?? { reusedJobs: 0, savedMs: 0 };
}

/** Keeps the rows few. */
export async function mergeSavings(db: Transaction): Promise<void> {
  await db.$executeRaw`
    WITH merged AS (
      DELETE FROM "Saving" WHERE id IN (SELECT id FROM "Saving" FOR UPDATE SKIP LOCKED) AND (SELECT count(*) FROM "Saving") > 1 RETURNING *
    )
    INSERT INTO "Saving" (jobs, ms) SELECT sum(jobs), sum(ms) FROM merged HAVING count(*) > 0`;
}

/** Before a scenario is deleted. */
export async function forgetSavings(tx: Transaction, scenarioId: string): Promise<void> {
  await tx.$executeRaw`INSERT INTO "Saving" (jobs, ms) SELECT -count(*), -sum("tookMs")
    FROM "Job" job JOIN "Result" result ON result.id = job."resultId" WHERE "scenarioId" = ${scenarioId} AND job.status = 'skipped' HAVING count(*) > 0`;
}
