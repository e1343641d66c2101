import { rm } from "node:fs/promises";
import type { Context } from "@/server/context";
import { ACTIVE } from "@/server/domain/status";
import { READY } from "./advance-run";
import { finishAttempt } from "./finish";
import { computationDelivery, copyDelivery, type Lease, runDelivery } from "./ledger";

const REDELIVERED_AT_ONCE = 200;

/** Takes work back from silent workers, and delivers again whatever is waiting: the queue may have lost it. */
export async function recover(ctx: Context): Promise<void> {
  const { db } = ctx;
  // Raising the lease number shuts out the last holder, even if it wakes before the attempt is ended below.
  const seized = await db.$queryRaw<Lease[]>`
    UPDATE "Attempt" SET lease = lease + 1 WHERE status = 'running' AND "leaseExpiresAt" < now()
    RETURNING id AS "attemptId", "computationId", lease AS number`;
  for (const lease of seized) {
    const { value: ended } = await finishAttempt(ctx, lease, { status: "lost" });
    if (ended) await rm(ctx.store.outputsDir(lease.attemptId), { recursive: true, force: true });
  }

  const first = { orderBy: [{ background: "asc" as const }, { seq: "asc" as const }], take: REDELIVERED_AT_ONCE };
  const computations = await db.computation.findMany({
    where: { status: "queued" },
    ...first,
    select: { id: true, tries: true, notBefore: true, background: true },
  });
  const runs = await db.run.findMany({
    where: { status: { in: ACTIVE }, jobs: { some: READY } },
    ...first,
    select: { id: true, background: true },
  });
  const copies = await db.job.findMany({
    where: { copying: "pending", status: { in: ["completed", "skipped"] }, run: { status: { in: ACTIVE } } },
    select: { id: true },
  });
  await ctx.queue.deliver([
    ...copies.map(copyDelivery),
    ...computations.map(computationDelivery),
    ...runs.map(runDelivery),
  ]);
}
