import type { Context } from "@/server/context";
import { ACTIVE } from "@/server/domain/status";
import type { Computation, Job, Run } from "@/server/platform/database";
import { IS_READY } from "./advance-run";

import { computationDelivery, copyDelivery, runDelivery } from "./deliveries";
import { finishAttempt } from "./finish";
import type { Lease } from "./ledger";

const REDELIVERED_AT_ONCE = 200;

/** Takes work back from silent workers, and delivers again whatever is waiting: the queue may have lost it. */
export async function recover(ctx: Context): Promise<void> {
  const { direct } = ctx;
  // Raising the lease number shuts out the last holder, even if it wakes before the attempt is ended below.
  const seized = await direct.$queryRaw<Lease[]>`
    UPDATE "Attempt" SET lease = lease + 1 WHERE status = 'running' AND "leaseExpiresAt" < now()
      AND NOT EXISTS (SELECT 1 FROM "Application" WHERE "attemptId" = id)
    RETURNING id AS "attemptId", "computationId", lease AS number`;
  for (const lease of seized) {
    const { value: ended } = await finishAttempt(ctx, lease, { status: "lost" });
    if (ended) await ctx.store.discard(ctx.store.outputsDir(lease.attemptId));
  }

  // For each label, so that work which no worker can take keeps none back. An application without a worker is adopted.
  const computations = await direct.$queryRaw<Computation[]>`
    SELECT id, tries, "notBefore", background, label FROM (
      SELECT *, row_number() OVER (PARTITION BY label ORDER BY background, seq) AS place FROM "Computation" WHERE status = 'queued'
    ) AS waiting WHERE place <= ${REDELIVERED_AT_ONCE}
    UNION ALL
    SELECT computation.id, tries, NULL, false, label FROM "Application" JOIN "Attempt" attempt ON attempt.id = "attemptId"
      JOIN "Computation" computation ON computation.id = "computationId" WHERE attempt.status = 'running' AND "leaseExpiresAt" < now()`;
  const runs = await direct.$queryRaw<Run[]>`
    SELECT id, background FROM "Run" run WHERE status = ANY(${ACTIVE}::"RunStatus"[])
      AND EXISTS (SELECT 1 FROM "Job" WHERE "runId" = run.id AND ${IS_READY})
    ORDER BY background, seq LIMIT ${REDELIVERED_AT_ONCE}`;
  const copies = await direct.$queryRaw<Job[]>`
    SELECT job.id FROM "Run" run JOIN "Job" job ON "runId" = run.id
    WHERE run.status = ANY(${ACTIVE}::"RunStatus"[]) AND copying = 'pending' AND job.status IN ('completed', 'skipped')`;
  await ctx.queue.deliver([
    ...copies.map(copyDelivery),
    ...computations.map(computationDelivery),
    ...runs.map(runDelivery),
  ]);
}
