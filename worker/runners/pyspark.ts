import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { runnerDir } from "@/server/platform/runner-dir";
import type { TableServices } from "@/server/tables/python-tool";
import { clusterOf } from "@/worker/clusters/clusters";
import { DriverPool, POOL_DEFAULTS } from "@/worker/spark/driver-pool";
import { functionTask } from "@/worker/spark/driver-tasks";
import { launchSpecFor } from "@/worker/spark/launch-spec";
import { outcomeOf } from "@/worker/task/python-report";
import type { Runner, TaskWork, Transfer } from "@/worker/task/work";
import { pythonCall } from "./python-call";

/** A task with `warm: false` gets a dedicated driver that is never reused. */
async function callInDriver(shared: DriverPool, work: TaskWork, call: object): Promise<{ loaded: string[] }> {
  const prepared = await launchSpecFor(work, work);
  const task = functionTask(work.settings, prepared, work, call);
  const own = work.task.spark?.warm ? undefined : new DriverPool(work.settings, POOL_DEFAULTS);
  return outcomeOf(work, await (own ?? shared).run(prepared.spec, task).finally(() => own?.close()));
}

/** Runs a function or a query in a Spark driver. */
export function pysparkRunner(tables: TableServices, pool: DriverPool): Runner {
  return async (work) => callInDriver(pool, work, await pythonCall(tables, work));
}

export function transferRunner(pool: DriverPool): Transfer {
  return async (work, name, spec) => {
    const scratchDir = join(work.scratchDir, "transfer");
    mkdirSync(scratchDir, { recursive: true });
    const path = join(runnerDir(work.settings.packageDir), "rookery_transfer.py");
    const call = {
      label: work.task.name,
      path,
      function: name,
      inputs: { spec: { type: "json", value: spec } },
      outputs: [],
      logFile: work.logFile,
    };
    // A transfer uses local files, so it runs on this machine even if the task runs elsewhere.
    const { task } = work;
    const isLocal = clusterOf(work).backend === "local";
    const spark = isLocal ? task.spark : task.spark && { ...task.spark, master: "local[*]", deployMode: undefined };
    await callInDriver(pool, { ...work, task: { ...task, spark }, scratchDir }, call);
  };
}
