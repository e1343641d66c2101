import { messageOf } from "@/server/domain/errors";
import { logger } from "@/server/platform/logger";
import { guardAgainstFreezing } from "@/server/platform/process-group";

const RENEWALS = 6;
/** As shares of the lease. Both end the task's processes well before another worker can begin it again. */
const [CUT_OFF, FROZEN] = [0.8, 0.6];

export type LeaseHold = { wasFrozen(): boolean; release(): void };

/**
 * Keeps the lease on an attempt, a study or a batch until it is released. `onLost` is called when `renew` returns false, and
 * also when Postgres has been out of reach for so long that the lease may soon be taken away.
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
