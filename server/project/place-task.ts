import { Refusal } from "@/server/domain/errors";
import { placementProblem } from "@/server/domain/placement";
import type { SparkSettings, TaskDef } from "@/server/domain/task-definition";
import type { Settings } from "@/server/platform/settings";
import { withVariables } from "./variables";

/** The task's Spark settings with their variables expanded. Rejects settings that no cluster could run with. */
export function requirePlacement(
  home: { settings: Settings; projectDir: string },
  task: TaskDef,
  master = task.spark?.master,
): SparkSettings | undefined {
  const spark = task.spark && withVariables(home, { ...task.spark, master });
  const problem = spark && placementProblem(task, spark, home.settings.store !== undefined);
  if (problem) throw new Refusal("invalid_project", problem);
  return spark;
}
