import { setTimeout as sleep } from "node:timers/promises";
import { openContext } from "@/server/context";
import type { Settings } from "@/server/platform/settings";
import { startWorker, type WorkerOptions } from "@/worker/service/worker";
import { stopSignals, withCleanUp } from "./lifetime";

/** Runs a worker until a stop signal arrives. */
export function serveWorker(
  settings: Settings,
  options: Partial<WorkerOptions>,
  onReady: () => unknown,
): Promise<void> {
  return withCleanUp(async (defer) => {
    const { asked, urged } = stopSignals();
    const ctx = await openContext(settings);
    defer(ctx.close);
    const worker = await startWorker(ctx, options);
    defer(worker.stop);
    onReady();
    await asked;
    if (await Promise.race([urged, sleep(0, true)])) {
      const drained = worker.drain();
      console.error("Waiting for running tasks to end. Another signal stops them.");
      await Promise.race([urged, drained]);
    }
  });
}
