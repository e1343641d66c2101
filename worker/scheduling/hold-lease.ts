import type { Context } from "@/server/context";
import { messageOf } from "@/server/domain/errors";
import { renewLease } from "@/server/engine/claim";
import type { Lease } from "@/server/engine/types";
import { logger } from "@/server/platform/logger";
import { guardAgainstFreezing } from "@/server/platform/process-group";

const RENEWALS = 6;
/** As shares of the lease. Both end the task's processes well before another worker can begin it again. */
const [CUT_OFF, FROZEN] = [0.8, 0.6];

export type LeaseHold = { wasFrozen(): boolean; release(): void };

/**
 * Renews a lease until it is released. `onLost` is called when the attempt was canceled or taken away, and also when
 * Postgres has been out of reach for so long that it soon may be.
 */
export function holdLease(ctx: Context, lease: Lease, leaseMs: number, onLost: () => void): LeaseHold {
  const deadline = setTimeout(onLost, leaseMs * CUT_OFF);
  const guard = guardAgainstFreezing(leaseMs * FROZEN);
  let held = true;
  function renew(): void {
    guard.beat();
    renewLease(ctx, lease, leaseMs).then(
      (renewed) => held && (renewed ? deadline.refresh() : onLost()),
      (error) => logger.warn({ attempt: lease.attemptId, cause: messageOf(error) }, "A lease could not be renewed"),
    );
  }
  const heartbeat = setInterval(renew, leaseMs / RENEWALS);
  return {
    wasFrozen: guard.hasStruck,
    release() {
      held = false;
      guard.release();
      clearTimeout(deadline);
      clearInterval(heartbeat);
    },
  };
}
