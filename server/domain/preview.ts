import { Refusal } from "./errors";
import { hasSideEffects, type TaskDef } from "./task-definition";

/** The id prefix of the hidden scenario that holds a preview's run. Repeated in server/engine/sql/preview.sql. */
export const PREVIEW_PREFIX = "preview-";

export function refuseOutsideEffects(tasks: TaskDef[]): void {
  const task = tasks.find(hasSideEffects);
  if (!task) return;
  const effect = task.writesOutside ? "writes there" : "has no outputs, so it runs only for its effects";
  throw new Refusal(
    "conflict",
    `A preview changes nothing outside the store, and the task ${task.name} ${effect}. Run the scenario instead.`,
  );
}
