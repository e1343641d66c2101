import type { Context } from "@/server/context";
import type { Activity } from "@/server/contracts/run-resources";
import { jsonb, type Sql, sql } from "@/server/platform/database";
import { CHANNEL } from "@/server/platform/notices";
import type { Lease } from "./types";

/** The maximum number of jobs to send an event for. Pages of other waiting jobs match on the computation's id. */
const MAX_NOTIFIED_JOBS = 20;

const firstWaiters = (computationId: string): Sql => sql`(
  SELECT id, "runId", "scenarioId" FROM "Job" WHERE "computationId" = ${computationId} AND status = 'running'
  AND NOT engine_is_preview("scenarioId") ORDER BY background, "runSeq" LIMIT ${MAX_NOTIFIED_JOBS}) job`;

/** Records and broadcasts what an attempt is doing. */
export async function reportActivity(
  { db }: Context,
  { attemptId, computationId, number }: Lease,
  activity: Activity,
): Promise<void> {
  await db.$executeRaw`
    WITH attempt AS (
      UPDATE "Attempt" SET activity = ${jsonb(activity)}::jsonb WHERE id = ${attemptId} AND lease = ${number} AND status = 'running' RETURNING *
    )
    SELECT pg_notify(${CHANNEL}, jsonb_build_object('type', 'activity', 'jobId', job.id, 'runId', "runId", 'scenarioId', "scenarioId",
      'computationId', "computationId", 'activity', activity)::text) FROM attempt, ${firstWaiters(computationId)}`;
}

/** Notifies clients that follow the log of a waiting job that the computation has more output. */
export async function announceLog({ db }: Context, computationId: string): Promise<void> {
  await db.$executeRaw`SELECT pg_notify(${CHANNEL}, jsonb_build_object('type', 'log', 'jobId', id, 'computationId', ${computationId}::text)::text)
    FROM ${firstWaiters(computationId)}`;
}
