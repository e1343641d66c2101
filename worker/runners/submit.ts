import { existsSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { usesWarmDriver } from "@/server/domain/definition";
import { fill, variablesIn } from "@/server/domain/template";
import { valueToText } from "@/server/domain/values";
import { freePort } from "@/server/platform/ports";
import type { Settings } from "@/server/platform/settings";
import { variablesOf } from "@/server/project/variables";
import type { Tables } from "@/server/tables/python-tool";
import { filesForScript } from "@/server/versions/table-versions";
import type { DriverPool } from "@/worker/spark/driver-pool";
import { sparkSubmit } from "@/worker/spark/launch";
import { type LaunchSpec, launchSpecFor } from "@/worker/spark/launch-spec";
import { Progress, splitConsoleBar } from "@/worker/spark/progress";
import { effective } from "@/worker/spark/spark-defaults";
import { scriptTenancy } from "@/worker/spark/tenancies";
import { type Exit, untilAborted } from "@/worker/task-process";
import { outcomeOf } from "./python-report";
import { type Runner, TaskFailure, type Work } from "./runner";

/** Linux refuses a longer argument. */
const MAX_ARGUMENT_BYTES = 128 * 1024 - 1;

function argumentsOf(work: Work): string[] {
  const { task, inputs, outputs } = work;
  const textOf = (name: string) => {
    const input = inputs.get(task.inputs[name] ?? name);
    if (!input) return outputs.find(({ node }) => node.name === name)?.path ?? "";
    const text = "value" in input ? valueToText(input.node, input.value) : input.listing.path;
    if (text.includes("\0") || Buffer.byteLength(text) > MAX_ARGUMENT_BYTES) {
      const message = `${name} cannot be an argument: it is over 128 KiB, or holds a NUL character. Make it a file node.`;
      throw new TaskFailure({ code: "bad_input", message });
    }
    return text;
  };
  return task.args.map((arg) => fill(arg, variablesOf(work), textOf));
}

/** Spark cannot be asked which port its UI took, so a cold one is given a port that is free. */
async function uiFor(settings: Settings, spec: LaunchSpec): Promise<{ port: string; url?: string }> {
  const port = effective(settings, spec, "spark.ui.port") ?? String(await freePort());
  const isOn = effective(settings, spec, "spark.ui.enabled") !== "false" && port !== "0";
  return {
    port,
    url: isOn ? `http://${effective(settings, spec, "spark.driver.host") ?? "127.0.0.1"}:${port}` : undefined,
  };
}

async function runCold(settings: Settings, spec: LaunchSpec, work: Work, application: string): Promise<Exit> {
  const { scratchDir } = work;
  const ui = await uiFor(settings, spec);
  const progress = new Progress();
  // Anyone on the machine can read a command line, so arguments that hold a variable reach Python through a file.
  const argsFile = work.task.args.some((arg) => variablesIn(arg).length > 0)
    ? join(scratchDir, "arguments.json")
    : undefined;
  if (argsFile) writeFileSync(argsFile, JSON.stringify(argumentsOf(work)), { mode: 0o600 });
  work.begin();
  const launched = await sparkSubmit(settings, {
    spec,
    defaults: { "spark.ui.showConsoleProgress": "true", "spark.ui.port": ui.port },
    mainClass: work.task.class,
    application,
    args: argsFile ? [] : argumentsOf(work),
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

function requireSparkR({ toolchain: { sparkHome } }: Settings, file: string): void {
  if (existsSync(join(sparkHome, "R", "lib", "SparkR"))) return;
  const message = `${file} needs SparkR, which this Spark installation does not have. Install R, and set SPARK_HOME to a Spark that has it.`;
  throw new TaskFailure({ code: "bad_input", message });
}

async function withScriptFiles(tables: Tables, work: Work): Promise<Work> {
  const inputs = new Map(work.inputs);
  for (const [name, input] of inputs) {
    if ("listing" in input)
      inputs.set(name, { ...input, listing: await filesForScript(tables, input.node, input.listing, input.version) });
  }
  return { ...work, inputs };
}

/** An existing Spark application, unchanged. */
export function submitRunner(tables: Tables, pool: DriverPool): Runner {
  const { settings } = tables;
  return async (given) => {
    const work = await withScriptFiles(tables, given);
    const { task, projectDir } = work;
    if (/\.r$/i.test(task.file)) requireSparkR(settings, task.file);
    const prepared = await launchSpecFor(work, work);
    const { spec, sessionConf } = prepared;
    // Being absolute, the file's name cannot pass for an option.
    const application = resolve(projectDir, task.file);
    const exit = usesWarmDriver(task)
      ? await pool.run(spec, scriptTenancy(settings, prepared, work, application, argumentsOf(work)))
      : await runCold(settings, { ...spec, conf: { ...spec.conf, ...sessionConf } }, work, application);
    return outcomeOf(work, exit);
  };
}
