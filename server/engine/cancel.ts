import type { Context } from "@/server/context";
import { performOperation } from "./operation";

/** Postgres can hold only a limited number of locks. */
const STOPPED_AT_ONCE = 100;

/** Stops those of these computations that no job is waiting for. */
export async function stopUnwanted(ctx: Context, ids: string[]): Promise<void> {
  for (let first = 0; first < ids.length; first += STOPPED_AT_ONCE)
    await performOperation(ctx, "stop_unwanted", { computationIds: ids.slice(first, first + STOPPED_AT_ONCE) });
}

/**
 * Ends a run immediately. A computation is stopped only if no other run waits for it. An ended run is left unchanged.
 */
export async function cancelRun(ctx: Context, runId: string): Promise<void> {
  const { computationIds = [] } = await performOperation(ctx, "cancel", { runId });
  await stopUnwanted(ctx, computationIds);
}
