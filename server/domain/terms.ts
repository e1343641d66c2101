import type { TaskDef } from "./task-definition";

/** A task's execution options. They cannot change a result, so they are not in the key. */
export type ExecutionTerms = Pick<TaskDef, "worker" | "timeout" | "retries" | "retryDelay">;

export const termsOf = ({ worker, timeout, retries, retryDelay }: ExecutionTerms): ExecutionTerms => ({
  worker,
  timeout,
  retries,
  retryDelay,
});
