import pLimit from "p-limit";

const PATIENCE_MS = 2000;

/**
 * Each of a worker's lanes may deliver as many tasks as it has slots, so with labels it can be given more than it can
 * begin. One that finds no slot soon is let go, and the next housekeeping round offers it to all workers again.
 */
export function shareSlots(slots: number): (work: () => Promise<void>) => Promise<void> {
  const inTurn = pLimit(slots);
  return (work) =>
    new Promise((resolve, reject) => {
      let isLetGo = false;
      const timer = setTimeout(() => {
        isLetGo = true;
        resolve();
      }, PATIENCE_MS);
      void inTurn(async () => {
        clearTimeout(timer);
        if (!isLetGo) await work().then(resolve, reject);
      });
    });
}
