import { messageOf } from "@/server/domain/errors";
import { logger } from "@/server/platform/logger";
import { guardAgainstFreezing } from "@/server/platform/process-group";

const RENEWALS = 6;
/** Fractions of the lease period. Both stop the task's processes well before another worker can restart the task. */
const [CUT_OFF, FROZEN] = [0.8, 0.6];

export type LeaseHold = { wasFrozen(): boolean; release(): void };

/**
 * Renews the lease on an attempt, study or batch until it is released. `onLost` is called when `renew` returns false,
 * or when Postgres has been unreachable for so long that the lease may soon be revoked.
 */
export function holdLease(renew: () => Promise<boolean>, leaseMs: number, onLost: () => void): LeaseHold {
  const deadline = setTimeout(onLost, leaseMs * CUT_OFF);
  const guard = guardAgainstFreezing(leaseMs * FROZEN);
  let held = true;
  function beat(): void {
    guard.beat();
    renew().then(
      (renewed) => held && (renewed ? deadline.refresh() : onLost()),
      (error) => logger.warn({ cause: messageOf(error) }, "A lease could not be renewed"),
    );
  }
  const heartbeat = setInterval(beat, leaseMs / RENEWALS);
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
