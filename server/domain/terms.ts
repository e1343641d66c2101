import type { TaskDef } from "./definition";

/** A task's execution options. They cannot change a result, so they are not in the key. */
export type Terms = Pick<TaskDef, "worker" | "timeout" | "retries" | "retryDelay">;

export const termsOf = ({ worker, timeout, retries, retryDelay }: Terms): Terms => ({
  worker,
  timeout,
  retries,
  retryDelay,
});
