import type { TaskDef } from "./definition";
import { durationMs } from "./duration";

/** How a task is to be run. None of it can change a result, so none of it is in the key. */
export type Terms = Pick<TaskDef, "worker" | "timeout" | "retries" | "retryDelay">;

export const termsOf = ({ worker, timeout, retries, retryDelay }: Terms): Terms => ({
  worker,
  timeout,
  retries,
  retryDelay,
});

export const areSameTerms = (a: Terms = {}, b: Terms = {}) => JSON.stringify(termsOf(a)) === JSON.stringify(termsOf(b));

/** A job can wait for work that runs on other terms, unless that may outlast its timeout. If that fails, it tries on its own. */
export const mayWaitFor = (running: Terms = {}, own: Terms = {}) =>
  (durationMs(running.timeout) ?? Number.POSITIVE_INFINITY) <= (durationMs(own.timeout) ?? Number.POSITIVE_INFINITY);
