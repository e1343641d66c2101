import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { usesWarmDriver } from "@/server/domain/task-definition";
import { variablesIn } from "@/server/domain/template";
import { freePort } from "@/server/platform/ports";
import type { Settings, Toolchain } from "@/server/platform/settings";
import { toolchainOf } from "@/server/platform/toolchains";
import type { TableServices } from "@/server/tables/python-tool";
import type { DriverPool } from "@/worker/spark/driver-pool";
import { filesConf, scriptTask } from "@/worker/spark/driver-tasks";
import { sparkSubmit } from "@/worker/spark/launch";
import { type LaunchSpec, launchSpecFor } from "@/worker/spark/launch-spec";
import { Progress, splitConsoleBar } from "@/worker/spark/progress";
import { effective } from "@/worker/spark-settings/spark-defaults";
import { outcomeOf } from "@/worker/task/python-report";
import { type Exit, untilAborted } from "@/worker/task/task-process";
import { type Runner, TaskFailure, type TaskWork } from "@/worker/task/work";
import { applicationPathOf, argumentsOf } from "./script-call";

/** Spark cannot be asked which port its UI bound, so a cold application is given a free port. */
async function uiFor(settings: Settings, spec: LaunchSpec): Promise<{ port: string; url?: string }> {
  const port = effective(settings, spec, "spark.ui.port") ?? String(await freePort());
  const isOn = effective(settings, spec, "spark.ui.enabled") !== "false" && port !== "0";
  return {
    port,
    url: isOn ? `http://${effective(settings, spec, "spark.driver.host") ?? "127.0.0.1"}:${port}` : undefined,
  };
}

async function runCold(
  settings: Settings,
  spec: LaunchSpec,
  work: TaskWork,
  application: string,
  args: string[],
): Promise<Exit> {
  const { scratchDir } = work;
  const ui = await uiFor(settings, spec);
  const progress = new Progress();
  // Any local user can read a command line, so arguments that contain a variable reach Python through a file.
  const argsFile = work.task.args.some((arg) => variablesIn(arg).length > 0)
    ? join(scratchDir, "arguments.json")
    : undefined;
  if (argsFile) writeFileSync(argsFile, JSON.stringify(args), { mode: 0o600 });
  work.begin();
  const launched = await sparkSubmit(settings, {
    spec,
    defaults: { "spark.ui.showConsoleProgress": "true", "spark.ui.port": ui.port },
    mainClass: work.task.class,
    application,
    args: argsFile ? [] : args,
    scratchDir,
    env: { ROOKERY_REPORT_DIR: scratchDir, ...(argsFile && { ROOKERY_ARGUMENTS: argsFile }) },
    output(chunk) {
      const { rest, stages } = splitConsoleBar(chunk);
      work.print(rest);
      if (stages) work.report({ progress: progress.update(stages), sparkUi: ui.url });
    },
  });
  return untilAborted(work.signal, launched.exited, launched.stop);
}

function requireSparkR({ sparkHome }: Toolchain, file: string): void {
  if (existsSync(join(sparkHome, "R", "lib", "SparkR"))) return;
  const message = `${file} needs SparkR, which this Spark installation does not have. Install R, and set SPARK_HOME to a Spark that has it.`;
  throw new TaskFailure({ code: "bad_input", message });
}

/** Runs an existing Spark application unchanged. */
export function submitRunner(tables: TableServices, pool: DriverPool): Runner {
  const { settings } = tables;
  return async (work) => {
    const { task } = work;
    if (/\.r$/i.test(task.file)) requireSparkR(toolchainOf(work), task.file);
    const prepared = await launchSpecFor(work, work);
    const { spec, sessionConf } = prepared;
    const [application, args] = [await applicationPathOf(tables, work), await argumentsOf(tables, work)];
    const exit = usesWarmDriver(task)
      ? await pool.run(spec, scriptTask(settings, prepared, work, application, args))
      : await runCold(
          settings,
          {
            ...spec,
            projectDir: work.viewDir ?? spec.projectDir,
            conf: { ...spec.conf, ...sessionConf, ...filesConf(spec, work) },
          },
          work,
          application,
          args,
        );
    return outcomeOf(work, exit);
  };
}
