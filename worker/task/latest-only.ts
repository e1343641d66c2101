import { logger } from "@/server/platform/logger";

/** Publishes a changing state in order, one write at a time. Skips states that are unchanged or already superseded. */
export function latestOnly<State>(
  publish: (state: State) => Promise<unknown>,
  initial?: State,
): (state: State) => void {
  let wanted = initial;
  let published = JSON.stringify(initial);
  let isWriting = false;
  return async (state) => {
    wanted = state;
    if (isWriting) return;
    isWriting = true;
    try {
      for (let next = wanted; JSON.stringify(next) !== published; next = wanted) {
        await publish(next);
        published = JSON.stringify(next);
      }
    } catch (error) {
      logger.debug(error, "A state update could not be published, so the next one will replace it");
    }
    isWriting = false;
  };
}
