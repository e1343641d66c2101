import { isDatabaseUnreachable } from "./failures";
import type { Notice, Notices } from "./notices";

/** A notice can be lost, so a waiter also polls at this interval. */
const POLL_MS = 1000;

type WaitOptions = {
  signal: AbortSignal;
  isNews(notice: Notice): boolean;
  isDone(): Promise<boolean>;
  /** Starts the work after subscribing to notices. The first `isDone` call then waits for a notice or a poll. */
  begin?(): Promise<void>;
};

/**
 * Calls `isDone` after each relevant notice, until it returns true or the signal fires. Survives a restart of Postgres.
 */
export async function untilDone(notices: Notices, { signal, isNews, isDone, begin }: WaitOptions): Promise<void> {
  let wake = () => {};
  const wakeUp = () => wake();
  const timer = setInterval(wakeUp, POLL_MS);
  signal.addEventListener("abort", wakeUp);
  const unsubscribe = notices.subscribe((notice) => isNews(notice) && wake());
  const check = () => isDone().catch((error) => (isDatabaseUnreachable(error) ? false : Promise.reject(error)));
  try {
    for (let step: () => Promise<unknown> = begin ?? check; !signal.aborted; step = check) {
      const woken = new Promise<void>((resolve) => {
        wake = resolve;
      });
      if (await step()) return;
      if (!signal.aborted) await woken;
    }
  } finally {
    clearInterval(timer);
    signal.removeEventListener("abort", wakeUp);
    unsubscribe();
  }
}
