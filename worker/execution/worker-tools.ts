import type { Context } from "@/server/context";
import type { Runners } from "@/worker/runners/runners";

/** What a worker needs to run a task's code, for a whole attempt or for some of its partitions. */
export type WorkerTools = { ctx: Context; runners: Runners; leaseMs: number };
