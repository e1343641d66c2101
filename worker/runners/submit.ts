import { isAbsolute } from "node:path";
import { fill } from "@/server/domain/template";
import { valueToText } from "@/server/domain/values";
import { resolveSpark } from "@/server/keys/recipe";
import type { Settings } from "@/server/platform/settings";
import { sparkSubmit } from "@/worker/spark/launch";
import { untilAborted } from "@/worker/task-process";
import { failureOf, loadedModules } from "./python-report";
import { type Runner, TaskFailure, type Work } from "./runner";

/** Linux refuses a longer argument. */
const MAX_ARGUMENT_BYTES = 128 * 1024 - 1;

function argumentsOf({ task, inputs, outputs }: Work): string[] {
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
  return task.args.map((arg) => fill(arg, process.env, textOf));
}

/** An existing Spark application, unchanged. */
export function submitRunner(settings: Settings): Runner {
  return async (work) => {
    const { task, projectDir, scratchDir, logFile } = work;
    const launched = await sparkSubmit(settings, {
      spark: resolveSpark(task.spark ?? { conf: {} }),
      // Without the dot, a file name could pass for an option.
      application: isAbsolute(task.file) ? task.file : `./${task.file}`,
      args: argumentsOf(work),
      projectDir,
      scratchDir,
      logFile,
      env: { ROOKERY_REPORT_DIR: scratchDir },
    });
    const exit = await untilAborted(work.signal, launched.exited, launched.stop);
    if (exit.code !== 0) throw await failureOf(work, exit);
    return { loaded: await loadedModules(scratchDir) };
  };
}
