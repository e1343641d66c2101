import { mkdir, readFile, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import type { SparkSettings } from "@/server/domain/definition";
import type { Settings } from "@/server/platform/settings";
import { startProcess, type TaskProcess, taskEnv } from "@/worker/task-process";

export type SparkLaunch = {
  spark: SparkSettings;
  application: string;
  args: string[];
  projectDir: string;
  /** For the settings file and Spark's temporary files. */
  scratchDir: string;
  logFile: string;
  env: Record<string, string>;
};

const ON_THIS_MACHINE = /^local|\/\/(localhost|127\.[\d.]+):/;

function properties(conf: Record<string, string>): string {
  const escaped = (text: string) =>
    text
      .replace(/[\\=: ]/g, "\\$&")
      .replaceAll("\n", "\\n")
      .replaceAll("\r", "\\r");
  return Object.entries(conf)
    .map(([key, value]) => `${escaped(key)}=${escaped(value)}\n`)
    .join("");
}

export function sparkDefaultsFile(sparkHome: string): string {
  return join(process.env.SPARK_CONF_DIR ?? join(sparkHome, "conf"), "spark-defaults.conf");
}

/** Starts spark-submit. Settings may hold secrets, so they go into a private file and never onto the command line. */
export async function sparkSubmit({ toolchain, packageDir }: Settings, launch: SparkLaunch): Promise<TaskProcess> {
  const { spark, scratchDir } = launch;
  await mkdir(scratchDir, { recursive: true, mode: 0o700 });
  // --properties-file switches spark-defaults.conf off, so that is copied in. Of two equal keys the later wins.
  const defaults = await readFile(sparkDefaultsFile(toolchain.sparkHome), "utf8").catch(() => "");
  const ours = { "spark.log.level": "WARN", "spark.ui.showConsoleProgress": "false", "spark.local.dir": scratchDir };
  const theirs = { ...spark.conf, ...(spark.master && { "spark.master": spark.master }) };
  const file = join(scratchDir, "spark.properties");
  await writeFile(file, `${properties(ours)}${defaults}\n\n${properties(theirs)}`, { mode: 0o600 });

  const master = theirs["spark.master"] ?? /^\s*spark\.master[\s=]+(\S+)/m.exec(defaults)?.[1] ?? "local";
  const env = taskEnv({
    // Left alone, Spark listens on the machine's outside address even with a local master.
    ...(ON_THIS_MACHINE.test(master) && { SPARK_LOCAL_IP: process.env.SPARK_LOCAL_IP ?? "127.0.0.1" }),
    SPARK_HOME: toolchain.sparkHome,
    JAVA_HOME: toolchain.javaHome,
    PYSPARK_PYTHON: toolchain.python,
    PYSPARK_DRIVER_PYTHON: toolchain.python,
    PYTHONPATH: [join(packageDir, "worker", "python"), process.env.PYTHONPATH].filter(Boolean).join(delimiter),
    ROOKERY_PROJECT_DIR: launch.projectDir,
    ...launch.env,
  });
  // Options come first: after the application they would silently become its arguments.
  const args = ["--properties-file", file, launch.application, ...launch.args];
  return startProcess(join(toolchain.sparkHome, "bin", "spark-submit"), args, {
    cwd: launch.projectDir,
    env,
    logFile: launch.logFile,
  });
}
