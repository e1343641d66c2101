import { delimiter, isAbsolute } from "node:path";
import { isUri } from "@/server/domain/paths";
import { importVariables } from "@/server/platform/runner-dir";
import type { Settings } from "@/server/platform/settings";
import type { Cluster } from "@/worker/clusters/backend";
import { sparkDefaults } from "@/worker/spark-settings/spark-defaults";
import type { LaunchTarget } from "@/worker/task/work";

/** Settings that may name files, and that are read only when the JVM or its Python starts. */
const READ_AT_LAUNCH =
  /^\s*spark\.(driver\.(extra|default)|jars|files(?![.\w])|archives|submit\.pyFiles|pyspark\.|kerberos\.|sql\.hive\.metastore\.jars)/m;
const SEARCH_PATHS = ["PYTHONPATH", "CLASSPATH", "SPARK_CONF_DIR", "HADOOP_CONF_DIR"];

const hasRelativeEntry = (list?: string) => Boolean(list) && !list?.split(delimiter).every(isAbsolute);

/**
 * Whether a driver with these settings can only serve the project that it was launched for. This is the case if its
 * launch may have read a relative path, which would be a different file in another project. Any environment variable
 * could hold such a path.
 */
export function isProjectBound(
  { settings, task }: { settings: Settings; task: LaunchTarget["task"] },
  { backend, env }: Cluster,
  conf: Record<string, string>,
): boolean {
  const ours = importVariables(task);
  return (
    backend !== "local" ||
    Object.keys(env).some((name) => !(name in ours)) ||
    Object.entries(conf).some(([key, value]) => READ_AT_LAUNCH.test(key) && !value.split(",").every(isUri)) ||
    READ_AT_LAUNCH.test(sparkDefaults(settings)) ||
    SEARCH_PATHS.some((name) => hasRelativeEntry(process.env[name]))
  );
}
