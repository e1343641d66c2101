import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import type { Settings } from "@/server/platform/settings";
import { effective } from "@/worker/spark-settings/spark-defaults";
import type { DriverTask, TaskEnvironment } from "./driver";
import type { LaunchSpec } from "./launch-spec";

type DriverSettings = { spec: LaunchSpec; sessionConf: Record<string, string> };

/**
 * Settings that make a context send the task's files and the project's code to its executors.
 * worker/python/rookery_runner/spark/spark_patches.py does the rest.
 */
export function filesConf(
  { conf }: LaunchSpec,
  { executorsCode: zip, sparkFiles = [] }: Pick<TaskEnvironment, "executorsCode" | "sparkFiles">,
): Record<string, string> {
  const added = [...sparkFiles, ...(zip ? [pathToFileURL(zip).href] : [])];
  return {
    ...(added.length > 0 && { "spark.files": [conf["spark.files"] ?? [], added].flat().join() }),
    ...(zip && { "spark.rookery.code": basename(zip) }),
  };
}

/** The default, INT96, does not record whether a timestamp has a time zone. */
export const ZONED_TIMESTAMPS = { "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS" };

/** A long-lived context must not hold on to a cluster's cores while it is idle. */
const ON_DEMAND = {
  "spark.dynamicAllocation.enabled": "true",
  "spark.dynamicAllocation.initialExecutors": "1",
  "spark.dynamicAllocation.shuffleTracking.enabled": "true",
  "spark.dynamicAllocation.shuffleTracking.timeout": "2m",
};

/** Sets the properties that spark-submit would have set if it had launched this script itself. */
export function scriptTask(
  settings: Settings,
  { spec, sessionConf }: DriverSettings,
  work: TaskEnvironment,
  script: string,
  args: string[],
): DriverTask {
  const properties = {
    ...sessionConf,
    ...filesConf(spec, work),
    "spark.app.name": effective(settings, spec, "spark.app.name") ?? basename(script),
    "spark.executorEnv.ROOKERY_REPORT_DIR": work.scratchDir,
    // Hadoop resolves relative paths against this property, regardless of the folder that the JVM started in.
    ...(work.viewDir && { "user.dir": work.viewDir }),
  };
  return { ...work, projectDir: spec.projectDir, script, args, properties };
}

export function isLocal(settings: Settings, spec: LaunchSpec): boolean {
  return /^local(\[|$)/.test(effective(settings, spec, "spark.master") ?? "local");
}

/** Only local executors can make their Python workers unload old code. On a cluster, new code needs a new context. */
export function functionTask(
  settings: Settings,
  { spec, sessionConf }: DriverSettings,
  work: TaskEnvironment,
  call: object,
): DriverTask {
  const local = isLocal(settings, spec);
  const conf = {
    "spark.app.name": `Rookery: ${basename(spec.projectDir)}`,
    "spark.scheduler.mode": "FAIR",
    // Isolation would give each session its own class loader and Python workers, which costs seconds per task.
    "spark.sql.artifact.isolation.enabled": "false",
    ...ZONED_TIMESTAMPS,
    "spark.sql.ui.retainedExecutions": "50",
    "spark.ui.retainedJobs": "100",
    "spark.ui.retainedStages": "100",
    "spark.ui.retainedTasks": "10000",
    ...(local ? { "spark.python.daemon.module": "rookery_runner.spark.executor_daemon" } : ON_DEMAND),
    ...spec.conf,
    ...filesConf(spec, work),
  };
  return {
    ...work,
    projectDir: spec.projectDir,
    call,
    sessionConf,
    context: { key: [work.executorsCode, work.sparkFiles].flat().filter(Boolean).join() || undefined, conf },
  };
}
