import { basename } from "node:path";
import type { Settings } from "@/server/platform/settings";
import type { Tenancy, Tenant } from "./driver";
import type { LaunchSpec } from "./launch-spec";
import { effective } from "./spark-defaults";

type Prepared = { spec: LaunchSpec; sessionConf: Record<string, string> };

/** What spark-submit would have set for this script, had it launched the script itself. */
export function scriptTenancy(
  settings: Settings,
  { spec, sessionConf }: Prepared,
  work: Tenant,
  script: string,
  args: string[],
): Tenancy {
  const properties = {
    ...sessionConf,
    "spark.app.name": effective(settings, spec, "spark.app.name") ?? basename(script),
    "spark.executorEnv.ROOKERY_REPORT_DIR": work.scratchDir,
  };
  return { ...work, script, args, properties };
}

export function isLocal(settings: Settings, spec: LaunchSpec): boolean {
  return /^local(\[|$)/.test(effective(settings, spec, "spark.master") ?? "local");
}

/** `codeState` names the task's code. Only on this machine can executors' Python workers be made to forget old code. */
export function functionTenancy(
  settings: Settings,
  { spec, sessionConf }: Prepared,
  work: Tenant,
  call: object,
  codeState: string,
): Tenancy {
  const local = isLocal(settings, spec);
  const conf = {
    "spark.app.name": `Rookery: ${basename(spec.projectDir)}`,
    "spark.scheduler.mode": "FAIR",
    // Isolation would give each session its own class loader and Python workers, at seconds a task.
    "spark.sql.artifact.isolation.enabled": "false",
    // The default, INT96, does not say whether a timestamp has a zone.
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    "spark.sql.ui.retainedExecutions": "50",
    "spark.ui.retainedJobs": "100",
    "spark.ui.retainedStages": "100",
    "spark.ui.retainedTasks": "10000",
    ...(local && { "spark.python.daemon.module": "rookery_runner.executor_daemon" }),
    ...spec.conf,
  };
  return { ...work, call, sessionConf, context: { key: local ? "local" : codeState, conf } };
}
