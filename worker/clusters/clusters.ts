import { placementOf } from "@/server/domain/placement";
import type { SparkSettings } from "@/server/domain/task-definition";
import { toolchainOf } from "@/server/platform/toolchains";
import { requirePlacement } from "@/server/project/place-task";
import { taskVariables } from "@/worker/hosts/python-host";
import { effective } from "@/worker/spark-settings/spark-defaults";
import type { LaunchTarget } from "@/worker/task/work";
import type { Backend, Cluster } from "./backend";
import { databricks } from "./databricks";
import { kubernetes } from "./kubernetes";
import { standalone } from "./standalone";
import { yarn } from "./yarn";

const BACKENDS = { standalone, yarn, kubernetes, databricks };

/** The cluster for a task that has Spark settings. The master may also come from spark-defaults.conf. */
export function clusterOf(place: Omit<LaunchTarget, "python">): Cluster {
  const { settings, projectDir, task } = place;
  const master = task.spark?.master ?? effective(settings, { conf: {} }, "spark.master");
  const spark = requirePlacement(place, task, master) as SparkSettings;
  return {
    ...placementOf(task, spark),
    settings,
    toolchain: toolchainOf(place),
    projectDir,
    spark,
    env: taskVariables(place, task),
  };
}

export function backendOf(cluster: Cluster): Backend {
  if (cluster.backend === "local" || cluster.backend === "connect") throw new Error("its task has another master now");
  return BACKENDS[cluster.backend](cluster);
}
