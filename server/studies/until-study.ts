import type { Context } from "@/server/context";
import { isDatabaseAway } from "@/server/platform/failures";

/** A notice can be lost, so a waiter also looks for itself this often. */
const LOOK_AGAIN_MS = 1000;

/** Asks `isDone` after each piece of news of the study or of one of its runs, until it says so or the signal fires. */
export async function untilStudy(
  ctx: Context,
  id: string,
  signal: AbortSignal,
  isDone: () => Promise<boolean>,
): Promise<void> {
  let wake = () => {};
  const rouse = () => wake();
  const timer = setInterval(rouse, LOOK_AGAIN_MS);
  signal.addEventListener("abort", rouse);
  const unsubscribe = ctx.notices.subscribe((notice) => {
    const isRunEnd =
      notice.type === "run" && notice.scenarioId === id && notice.status !== "queued" && notice.status !== "running";
    if (isRunEnd || (notice.type === "study" && notice.studyId === id)) wake();
  });
  try {
    while (!signal.aborted) {
      const woken = new Promise<void>((resolve) => {
        wake = resolve;
      });
      if (await isDone().catch((error) => (isDatabaseAway(error) ? false : Promise.reject(error)))) return;
      if (!signal.aborted) await woken;
    }
  } finally {
    clearInterval(timer);
    signal.removeEventListener("abort", rouse);
    unsubscribe();
  }
}
