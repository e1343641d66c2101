import { mkdtempSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { TaskDef } from "@/server/domain/task-definition";
import { logger } from "@/server/platform/logger";
import { runnerDir } from "@/server/platform/runner-dir";
import type { Settings } from "@/server/platform/settings";
import type { Driver } from "./driver";
import { functionTask, isLocal, scriptTask } from "./driver-tasks";

/** The kind of task that a driver is being warmed for. `pandas-on-spark` is a script that uses that API. */
export type DriverPurpose = "script" | "pandas-on-spark" | "function";

const IMPORTS_PANDAS_ON_SPARK = /\bpyspark\.pandas\b|\bfrom\s+pyspark\s+import\b.*\bpandas\b/;

export async function purposeOf(projectDir: string, task: TaskDef): Promise<DriverPurpose> {
  if (task.kind !== "submit") return "function";
  const text = await readFile(resolve(projectDir, task.file), "utf8").catch(() => "");
  return IMPORTS_PANDAS_ON_SPARK.test(text) ? "pandas-on-spark" : "script";
}

/**
 * A fresh JVM is slow, because it has yet to load and compile the code that a query needs. This runs a sample job to
 * make it do so. The driver is reserved synchronously, before the promise is returned.
 */
export async function exercise(
  settings: Settings,
  driver: Driver,
  purpose: DriverPurpose,
  signal: AbortSignal,
): Promise<void> {
  const scratchDir = mkdtempSync(join(driver.scratchDir, "exercise-"));
  const path = join(runnerDir(settings.packageDir), "rookery_exercise.py");
  const logFile = join(scratchDir, "log");
  const work = { logFile, scratchDir, signal, print() {}, report() {}, begin() {} };
  const spec = { ...driver.spec, projectDir: driver.projectDir };
  const call = { label: "Warming up", path, function: "as_function", inputs: {}, outputs: [], logFile };
  // An exercise must not use a cluster's cores or write to its file system.
  const sessionConf = { "spark.master": "local[2]", "spark.hadoop.fs.defaultFS": "file:///" };
  const task =
    purpose === "function" && isLocal(settings, spec)
      ? functionTask(settings, { spec, sessionConf: {} }, work, call)
      : scriptTask(settings, { spec, sessionConf }, work, path, [scratchDir, purpose]);
  try {
    const { code } = await driver.run(task);
    if (code !== 0) logger.warn(`Warming up Spark failed:\n${(await readFile(logFile, "utf8")).slice(-2000)}`);
  } finally {
    await rm(scratchDir, { recursive: true, force: true, maxRetries: 3 });
  }
}
