import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import type { Order } from "./key-job";
import { type Lease, record } from "./ledger";

export type Claim = { lease: Lease; order: Order; attempt: number };

/** Begins an attempt. Undefined if the computation is not waiting: a second delivery, or a canceled one, does nothing. */
export async function claim(
  ctx: Context,
  computationId: string,
  workerId: string,
  leaseMs: number,
): Promise<Claim | undefined> {
  const { value } = await record(ctx, async (ledger) => {
    const computation = await ledger.moveComputation(computationId, "running", { tries: { increment: 1 } });
    if (!computation) return undefined;
    const lease = { attemptId: randomUUID(), computationId, number: 1 };
    await ledger.tx.$executeRaw`
      INSERT INTO "Attempt" (id, "computationId", number, "workerId", lease, "leaseExpiresAt")
      VALUES (${lease.attemptId}, ${computationId}, ${computation.tries}, ${workerId}, ${lease.number},
              clock_timestamp() + ${leaseMs} * interval '1 millisecond')`;
    await ledger.moveJobs({ computationId }, "running");
    return { lease, order: computation.order as Order, attempt: computation.tries };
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
