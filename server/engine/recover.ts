import type { Context } from "@/server/context";
import { queueReady } from "./advance";
import { stopUnwanted } from "./cancel";
import { failAttempt } from "./fail";
import { deliveryOf, type PendingWork } from "./operation";
import { dropAbandonedPreviews } from "./previews";
import type { Lease, WorkOrder } from "./types";

const REDELIVERED_AT_ONCE = 200;

/** Raising the lease number shuts out the last holder, even if it wakes before the attempt is ended. */
async function reclaimExpiredAttempts(ctx: Context): Promise<void> {
  const seized = await ctx.db.$queryRaw<(Lease & { attempt: number; order: WorkOrder })[]>`
    UPDATE "Attempt" attempt SET lease = lease + 1 FROM "Computation" computation
    WHERE computation.id = "computationId" AND attempt.id IN (SELECT id FROM "Attempt" WHERE status = 'running' AND "leaseExpiresAt" < now()
      AND NOT EXISTS (SELECT FROM "Application" WHERE "attemptId" = id) FOR NO KEY UPDATE SKIP LOCKED)
    RETURNING attempt.id AS "attemptId", "computationId", lease AS number, attempt.number AS attempt, "order"`;
  for (const { attempt, order, ...lease } of seized) {
    const { isAccepted, ready } = await failAttempt(ctx, { lease, attempt, order }, { status: "lost" });
    if (isAccepted) await ctx.store.discard(ctx.store.outputsDir(lease.attemptId));
    if (ready) await queueReady(ctx, ready);
  }
}

/** Reclaims work from unresponsive workers, finishes what a process left half done, and redelivers all waiting work. */
export async function recover(ctx: Context): Promise<void> {
  const { db } = ctx;
  await reclaimExpiredAttempts(ctx);
  await db.$executeRaw`SELECT engine_drop_unwanted_items()`;
  await dropAbandonedPreviews(ctx);
  await ctx.outbox.relay();
  const unwanted = await db.$queryRaw<
    { id: string }[]
  >`SELECT id FROM "Computation" work WHERE status IN ('queued', 'running')
    AND NOT EXISTS (SELECT FROM "Job" WHERE "computationId" = work.id AND status IN ('queued', 'running'))`;
  await stopUnwanted(
    ctx,
    unwanted.map(({ id }) => id),
  );

  // Limited per label, so that work which no worker can take does not block other work. Applications without a worker
  // are delivered too, to be adopted.
  const computations = await db.$queryRaw<PendingWork[]>`
    SELECT 'computation' AS type, id, tries, "notBefore", background, label FROM (
      SELECT *, row_number() OVER (PARTITION BY label ORDER BY background, seq) AS place FROM "Computation" WHERE status = 'queued'
    ) AS waiting WHERE place <= ${REDELIVERED_AT_ONCE}
    UNION ALL
    SELECT 'computation', computation.id, tries, NULL, false, label FROM "Application" JOIN "Attempt" attempt ON attempt.id = "attemptId"
      JOIN "Computation" computation ON computation.id = "computationId" WHERE attempt.status = 'running' AND "leaseExpiresAt" < now()`;
  const others = await db.$queryRaw<PendingWork[]>`
    (SELECT DISTINCT ON (background, "runSeq") 'ready' AS type, "runId" AS id, background FROM "Job"
      WHERE "computationId" IS NULL AND status = 'queued' ORDER BY background, "runSeq" LIMIT ${REDELIVERED_AT_ONCE})
    UNION ALL SELECT 'waiters', id, false FROM "Computation" WHERE "hasLaggingJobs"
    UNION ALL SELECT 'copy', job.id, false FROM "Run" run JOIN "Job" job ON "runId" = run.id
      WHERE run.status IN ('queued', 'running') AND copying = 'pending' AND job.status IN ('completed', 'skipped')
    UNION ALL SELECT 'publish', id, false FROM "Approval" WHERE "dueAt" <= ${ctx.now()}`;
  await ctx.queue.deliver([...computations, ...others].map((work) => ({ dedupe: work.id, ...deliveryOf(work) })));
}
