import { durationMs } from "./duration";
import type { JobError } from "./errors";
import { hasSideEffects, type TaskDef } from "./task-definition";

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 5 * 60_000;
/** How many times a computation may lose its worker. The computation itself may be what crashes the workers. */
const MAX_LOSSES = 3;
const MAX_DECLINES = 18;
/** The number of retries that a task gets when a service was unavailable. */
const RETRIES_WHILE_UNAVAILABLE = 3;

type RetryDecision = { pauseMs: number } | { error: JobError };

/**
 * `failures` includes this failure. The pause doubles each time. A bad input would fail again, so it is not retried.
 */
export function afterFailure(task: TaskDef, error: JobError, failures: number): RetryDecision {
  const unasked = error.code === "unavailable" && !hasSideEffects(task) ? RETRIES_WHILE_UNAVAILABLE : 0;
  if (failures > Math.max(task.retries ?? 0, unasked) || error.code === "bad_input" || error.code === "check_failed")
    return { error };
  const firstMs = durationMs(task.retryDelay) ?? FIRST_PAUSE_MS;
  return { pauseMs: Math.min(firstMs * 2 ** (failures - 1), Math.max(firstMs, LONGEST_PAUSE_MS)) };
}

export function afterLoss(task: TaskDef, losses: number): RetryDecision {
  const lost = (message: string) => ({ error: { code: "worker_lost" as const, message } });
  if (hasSideEffects(task) && losses > (task.retries ?? 0)) {
    return lost(
      `The worker stopped while ${task.name} ran. It acts outside the store, so it is not retried automatically: check what it did, then run it again.`,
    );
  }
  if (losses < MAX_LOSSES) return { pauseMs: 0 };
  return lost(
    `The worker stopped ${losses} times while ${task.name} ran. See whether the machine ran out of memory, then run it again.`,
  );
}

/**
 * Retries for about two minutes in total, so that a worker with the right copy of the project can become free, or a
 * deployment can finish.
 */
export function afterDecline(reason: string, declines: number): RetryDecision {
  if (declines < MAX_DECLINES) return { pauseMs: Math.min(100 * 2 ** declines, 10_000) };
  const message = `No worker had the project as it was submitted: ${reason}. Give all hosts the same files, then run again.`;
  return { error: { code: "bad_input", message } };
}
