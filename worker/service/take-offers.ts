import { deliveryOf } from "@/server/engine/operation";
import { logger } from "@/server/platform/logger";
import { runComputation, type WorkerState } from "@/worker/attempt/run-attempt";
import type { Slots } from "@/worker/scheduling/slots";

/**
 * A preview's computations are offered to all workers at once through a notice, which is faster than the queue. The
 * first claim wins. A worker with no free slot puts the offer in the queue, and housekeeping delivers any offer that no
 * worker received. Returns a function that stops taking offers and waits for those in progress.
 */
export function takeOffers(worker: WorkerState & { slots: Slots }): () => Promise<void> {
  const { ctx, labels, slots } = worker;
  const inHand = new Set<Promise<unknown>>();
  const unsubscribe = ctx.notices.subscribe((notice) => {
    if (notice.type !== "offer" || (notice.work.label !== null && !labels.includes(notice.work.label))) return;
    const { work } = notice;
    const taking = slots.hasFree
      ? slots.run(() => runComputation(worker, work.id))
      : ctx.queue.deliver([deliveryOf(work)]);
    const taken = taking
      .catch((error) => logger.error(error, `Could not handle the offer of ${work.id}`))
      .finally(() => inHand.delete(taken));
    inHand.add(taken);
  });
  return async () => {
    unsubscribe();
    await Promise.all(inHand);
  };
}
