import type { Context } from "@/server/context";
import { logger } from "@/server/platform/logger";
import { renewLease } from "@/server/runs/claim";
import type { Lease } from "@/server/runs/ledger";

/**
 * Renews a lease until the returned function is called. `onLost` is called when the attempt was canceled or taken
 * away, and also when Postgres has been out of reach for so long that another worker may have taken it.
 */
export function holdLease(ctx: Context, lease: Lease, leaseMs: number, onLost: () => void): () => void {
  const deadline = setTimeout(onLost, leaseMs);
  let held = true;
  const renew = () =>
    renewLease(ctx, lease, leaseMs).then(
      (renewed) => held && (renewed ? deadline.refresh() : onLost()),
      (error) => logger.warn(error, "A lease could not be renewed"),
    );
  const heartbeat = setInterval(renew, leaseMs / 4);
  return () => {
    held = false;
    clearTimeout(deadline);
    clearInterval(heartbeat);
  };
}
