import { createReadStream, existsSync, readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { isSparkNoise } from "@/server/domain/spark-noise";
import { entryPoint } from "@/server/domain/task-definition";
import { clipped } from "@/server/domain/wording";
import { listFile } from "@/server/store/listing";
import { describeExit, type Exit } from "./task-process";
import { TaskFailure, type TaskWork } from "./work";

/** Reads the reports that rookery_runner writes to a task's scratch folder: loaded modules, and any exception. */

const TAIL_BYTES = 64 * 1024;

export function loadedModules(scratchDir: string): string[] {
  const file = join(scratchDir, "loaded");
  const paths = existsSync(file) ? readFileSync(file, "utf8") : "";
  return [...new Set(paths.split("\0").filter(Boolean))];
}

/** A process's last meaningful output: an uncaught JVM exception, or else the last line that is not Spark's logging. */
export function lastMeaningfulOutput(output: string): string | undefined {
  const [, thrown, trace = ""] =
    /^(?:Exception in thread "main"|Error:) (.+)((?:\n(?:\s+|Caused by: ).*)*)/m.exec(output) ?? [];
  // Reflection and Spark wrap the original exception.
  const cause = [...trace.matchAll(/^Caused by: (.+)/gm)].at(-1)?.[1];
  const line =
    (cause ? `${thrown} (${cause})` : thrown) ??
    output.split("\n").findLast((each) => each.trim() !== "" && !isSparkNoise(each));
  return line && clipped(line.trim(), 500);
}

async function tailOf(logFile: string): Promise<string> {
  const size = (await listFile(logFile))?.sizeBytes;
  return size ? text(createReadStream(logFile, { start: Math.max(0, size - TAIL_BYTES) })) : "";
}

/** Returns the modules that a Python task loaded, or throws its failure. */
export async function outcomeOf(work: TaskWork, exit: Exit): Promise<{ loaded: string[] }> {
  if (exit.code === 0) return { loaded: loadedModules(work.scratchDir) };
  throw await failureOf(work, `${entryPoint(work.task)} ${describeExit(exit)}`);
}

/** The task's own exception if it reported one, and otherwise a description of how it exited. */
export async function failureOf({ scratchDir, logFile }: TaskWork, how: string): Promise<TaskFailure> {
  const reported = await readFile(join(scratchDir, "failure.json"), "utf8").catch(() => undefined);
  if (reported) return new TaskFailure({ code: "task_failed", ...JSON.parse(reported) });
  const said = lastMeaningfulOutput(await tailOf(logFile));
  return new TaskFailure({
    code: "task_failed",
    message: `${how}${said ? `. Its last output: ${said}` : "."}`,
  });
}
