import { openContext } from "@/server/context";
import type { Settings } from "@/server/platform/settings";
import { startWorker, type WorkerOptions } from "@/worker/worker";
import { stopRequested, withCleanUp } from "./lifetime";

/** Works until a signal comes. */
export function serveWorker(
  settings: Settings,
  options: Partial<WorkerOptions>,
  onReady: () => unknown,
): Promise<void> {
  return withCleanUp(async (defer) => {
    const stopped = stopRequested();
    const ctx = await openContext(settings);
    defer(ctx.close);
    defer((await startWorker(ctx, options)).stop);
    onReady();
    await stopped;
  });
}
