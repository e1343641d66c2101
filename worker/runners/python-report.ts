import { open, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { JobError } from "@/server/domain/errors";
import { isSparkNoise } from "@/server/domain/spark-noise";
import { clipped } from "@/server/domain/wording";
import { describeExit, type Exit } from "@/worker/task-process";
import { TaskFailure, type Work } from "./runner";

/** Reads what rookery_runner leaves in a task's scratch folder: the modules it loaded, and its exception. */

const TAIL_BYTES = 64 * 1024;

export async function loadedModules(scratchDir: string): Promise<string[]> {
  const text = await readFile(join(scratchDir, "loaded"), "utf8").catch(() => "");
  return [...new Set(text.split("\0").filter(Boolean))];
}

/** The last thing the process said for itself: a JVM's uncaught exception, or else its last line that is not Spark's. */
export async function lastWords(logFile: string): Promise<string | undefined> {
  const log = await open(logFile).catch(() => undefined);
  if (!log) return undefined;
  try {
    const position = Math.max(0, (await log.stat()).size - TAIL_BYTES);
    const { buffer, bytesRead } = await log.read({ buffer: Buffer.alloc(TAIL_BYTES), position });
    const text = buffer.toString("utf8", 0, bytesRead);
    const thrown = /^Exception in thread "main" (.+)/m.exec(text)?.[1];
    const line = thrown ?? text.split("\n").findLast((each) => each.trim() !== "" && !isSparkNoise(each));
    return line && clipped(line.trim(), 500);
  } finally {
    await log.close();
  }
}

export async function failureOf({ task, scratchDir, logFile }: Work, exit: Exit): Promise<TaskFailure> {
  const reported = await readFile(join(scratchDir, "failure.json"), "utf8").catch(() => undefined);
  if (reported) return new TaskFailure({ code: "task_failed", ...(JSON.parse(reported) as Omit<JobError, "code">) });
  const said = await lastWords(logFile);
  return new TaskFailure({
    code: "task_failed",
    message: `${task.file} ${describeExit(exit)}${said ? `. Its last output: ${said}` : "."}`,
  });
}
