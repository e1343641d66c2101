import pLimit from "p-limit";

const PATIENCE_MS = 2000;

/**
 * Each of a worker's lanes may deliver as many tasks as it has places, so with labels it can be given more than it can
 * begin. One that finds no place soon is let go, and the next sweep offers it to all workers again.
 */
export function sharePlaces(places: number): (work: () => Promise<void>) => Promise<void> {
  const inTurn = pLimit(places);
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
