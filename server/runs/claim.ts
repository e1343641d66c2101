import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import { sql } from "@/server/platform/database";
import type { Handle } from "./applications";
import type { Order } from "./key-job";
import { type Lease, type Ledger, recordDirectly } from "./ledger";

/** `handle` is present for as long as the attempt has an application in a cluster. */
export type Claim = { lease: Lease; order: Order; attempt: number; handle?: Handle };

export type Claimant = { workerId: string; leaseMs: number; labels: string[] };

/** For a computation that has just become `running`. */
export async function beginAttempt(
  { tx }: Ledger,
  { id, order, tries }: { id: string; order: unknown; tries: number },
  { workerId, leaseMs }: Claimant,
): Promise<Claim> {
  const lease = { attemptId: randomUUID(), computationId: id, number: 1 };
  await tx.$executeRaw`
    INSERT INTO "Attempt" (id, "computationId", number, "workerId", lease, "leaseExpiresAt")
    VALUES (${lease.attemptId}, ${id}, ${tries}, ${workerId}, ${lease.number},
            clock_timestamp() + ${leaseMs} * interval '1 millisecond')`;
  return { lease, order: order as Order, attempt: tries };
}

/** Undefined if the computation is not waiting: a second delivery, or a canceled one, does nothing. */
export async function claim(ctx: Context, computationId: string, claimant: Claimant): Promise<Claim | undefined> {
  const { value } = await recordDirectly(ctx, async (ledger) => {
    const computation = await ledger.moveComputation(computationId, "running");
    if (!computation) return undefined;
    await ledger.moveJobs(sql`"computationId" = ${computationId}`, "running");
    return beginAttempt(ledger, computation, claimant);
  });
  return value;
}

/** False once the attempt is no longer this worker's to go on with: it was canceled, or given up for lost. */
export async function renewLease({ db }: Context, lease: Lease, leaseMs: number): Promise<boolean> {
  const renewed = await db.$executeRaw`
    UPDATE "Attempt" SET "leaseExpiresAt" = clock_timestamp() + ${leaseMs} * interval '1 millisecond'
    WHERE id = ${lease.attemptId} AND lease = ${lease.number} AND status = 'running'`;
  return renewed > 0;
}
