import type { WorkerOptions } from "@/worker/worker";

/** What `start` and `worker` have in common. */
export type WorkerFlags = { concurrency: number; drivers: number; driverIdle: number; prewarm: boolean };

export function workerOptions({ concurrency, drivers, driverIdle, prewarm }: WorkerFlags): Partial<WorkerOptions> {
  return { concurrency, drivers, driverIdleMs: driverIdle, prewarm };
}
