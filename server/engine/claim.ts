import type { Context } from "@/server/context";
import { performOperation } from "./operation";
import type { Claim, Claimant, Lease } from "./types";

/** Undefined if the computation is not queued, or needs a label that this worker lacks. */
export async function claim(
  ctx: Context,
  computationId: string,
  { workerId, leaseMs, labels }: Claimant,
): Promise<Claim | undefined> {
  return (await performOperation(ctx, "claim", { computationId, claimant: { workerId, leaseMs, labels } })).claim;
}

/** Returns false once this worker no longer owns the attempt, because it was canceled or declared lost. */
export async function renewLease({ db }: Context, lease: Lease, leaseMs: number): Promise<boolean> {
  const renewed = await db.$executeRaw`
    UPDATE "Attempt" SET "leaseExpiresAt" = clock_timestamp() + ${leaseMs} * interval '1 millisecond'
    WHERE id = ${lease.attemptId} AND lease = ${lease.number} AND status = 'running'`;
  return renewed > 0;
}
