import type { Context } from "@/server/context";
import { jsonb } from "@/server/platform/database";
import type { ApplicationHandle, Claim, Claimant, Lease, WorkOrder } from "./types";

/**
 * An attempt's application on a cluster. It outlives its worker, so Postgres tracks it until it has been cleaned up.
 */

/** Call this before the launch. Returns false if the lease is lost, in which case nothing may be launched. */
export async function announceApplication({ db }: Context, lease: Lease, handle: ApplicationHandle): Promise<boolean> {
  const stored = await db.$executeRaw`
    INSERT INTO "Application" ("attemptId", handle)
    SELECT id, ${jsonb(handle)}::jsonb FROM "Attempt" WHERE id = ${lease.attemptId} AND lease = ${lease.number} AND status = 'running'
    ON CONFLICT ("attemptId") DO UPDATE SET handle = excluded.handle`;
  return stored > 0;
}

/** Ignores the lease, because whichever worker has to stop the application needs its id. */
export async function confirmApplication({ db }: Context, attemptId: string, handle: ApplicationHandle): Promise<void> {
  await db.application.upsert({ where: { attemptId }, create: { attemptId, handle }, update: { handle } });
}

export async function forgetApplication({ db }: Context, attemptId: string): Promise<void> {
  await db.application.deleteMany({ where: { attemptId } });
}

/** Expires the lease now, so that the next worker need not wait for it. */
export async function expireLease({ db }: Context, lease: Lease): Promise<void> {
  await db.$executeRaw`
    UPDATE "Attempt" SET lease = lease + 1, "leaseExpiresAt" = now() WHERE id = ${lease.attemptId} AND lease = ${lease.number} AND status = 'running'`;
}

/** Takes over an attempt whose worker is gone and whose application may still be running. */
export async function adoptAttempt(
  { db }: Context,
  computationId: string,
  { workerId, leaseMs }: Claimant,
): Promise<Claim | undefined> {
  const [taken] = await db.$queryRaw<
    { id: string; lease: number; number: number; order: WorkOrder; handle: ApplicationHandle }[]
  >`
    UPDATE "Attempt" attempt
    SET lease = lease + 1, "workerId" = ${workerId}, "leaseExpiresAt" = clock_timestamp() + ${leaseMs} * interval '1 millisecond'
    FROM "Application" application, "Computation" computation
    WHERE application."attemptId" = attempt.id AND computation.id = attempt."computationId" AND computation.id = ${computationId}
      AND attempt.status = 'running' AND "leaseExpiresAt" < now()
    RETURNING attempt.id, lease, number, "order", handle`;
  if (!taken) return undefined;
  const { id: attemptId, lease: number, order, handle } = taken;
  return { lease: { attemptId, computationId, number }, order, attempt: taken.number, handle };
}

export type OrphanedApplication = {
  attemptId: string;
  computationId: string;
  order: WorkOrder;
  handle: ApplicationHandle;
};

/** Applications of ended attempts that no worker is handling. Each is returned again every five minutes, for a day. */
export function claimOrphanedApplications({ db }: Context, labels: string[]): Promise<OrphanedApplication[]> {
  return db.$queryRaw<OrphanedApplication[]>`
    UPDATE "Attempt" attempt SET "leaseExpiresAt" = now() + interval '5 minutes'
    FROM "Application" application, "Computation" computation
    WHERE application."attemptId" = attempt.id AND computation.id = attempt."computationId" AND attempt.status <> 'running'
      AND "leaseExpiresAt" < now() AND "endedAt" > now() - interval '1 day' AND (label IS NULL OR label = ANY(${labels}::text[]))
    RETURNING "attemptId", "computationId", "order", handle`;
}

/** Sets the note of the computation's ended jobs, without changing their status. */
export async function noteOnJobs({ db }: Context, computationId: string, note: string): Promise<void> {
  await db.job.updateMany({ where: { computationId, endedAt: { not: null } }, data: { note } });
}
