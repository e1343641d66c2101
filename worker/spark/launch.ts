import { existsSync, readFileSync, realpathSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import type { Settings, Toolchain } from "@/server/platform/settings";
import { runnerEnv } from "@/worker/hosts/python-host";
import { writeProperties } from "@/worker/spark-settings/spark-defaults";
import { startProcess, type TaskProcess, taskEnv } from "@/worker/task/task-process";
import type { LaunchSpec } from "./launch-spec";

export type SparkLaunch = {
  spec: LaunchSpec;
  /** Rookery's own settings for this launch. The user's win over them. */
  defaults?: Record<string, string>;
  /** More options for the JVM. */
  javaOptions?: string[];
  mainClass?: string;
  application: string;
  args: string[];
  /** For the settings file and Spark's temporary files. */
  scratchDir: string;
  env: Record<string, string>;
  output(chunk: Buffer): void;
};

/** What worker/python/rookery_runner/spark/jvm_folder.py needs to change the JVM's working folder. */
export function folderChangeOptions({ javaHome }: Toolchain): string[] {
  const release = join(javaHome, "release");
  // Later Javas have this built in, and refuse to start if asked for it.
  const hasModule = existsSync(release) && readFileSync(release, "utf8").includes("jdk.incubator.foreign");
  return [
    "--add-opens=java.base/sun.nio.fs=ALL-UNNAMED",
    ...(hasModule ? ["--add-modules=jdk.incubator.foreign"] : []),
  ];
}

function javaOptions({ classArchive }: Toolchain, scratchDir: string, more: string[] = []): string {
  const options = [
    // After running out of memory a JVM may limp on, and give wrong answers or none.
    "-XX:+ExitOnOutOfMemoryError",
    `-Djava.io.tmpdir=${scratchDir}`,
    // It may still be in the making. One that does not fit, as with another class path, is nothing for a task's log.
    ...(classArchive && existsSync(classArchive) ? [`-XX:SharedArchiveFile=${classArchive}`, "-Xlog:cds*=off"] : []),
    ...more,
  ];
  return options.map((option) => `"${option.replace(/["\\]/g, "\\$&")}"`).join(" ");
}

/** Starts spark-submit. Settings may hold secrets, so they go into a private file and never onto the command line. */
export async function sparkSubmit(settings: Settings, launch: SparkLaunch): Promise<TaskProcess> {
  const { spec, scratchDir } = launch;
  const { toolchain } = spec;
  await mkdir(scratchDir, { recursive: true, mode: 0o700 });
  const ours = {
    "spark.ui.showConsoleProgress": "false",
    "spark.local.dir": scratchDir,
    "spark.driver.defaultJavaOptions": javaOptions(toolchain, scratchDir, launch.javaOptions),
    "spark.python.task.killTimeout": "500ms",
    ...launch.defaults,
  };
  const file = await writeProperties(settings, scratchDir, spec.conf, ours);

  const env = taskEnv({
    // Left alone, Spark listens on the machine's outside address even with a local master.
    ...(spec.isOnLoopback && { SPARK_LOCAL_IP: process.env.SPARK_LOCAL_IP ?? "127.0.0.1" }),
    ...runnerEnv(settings.packageDir, spec.projectDir, spec.env),
    // With no link in it, the runner can tell that its Python has this very pyspark.
    SPARK_HOME: toolchain.chosen ? realpathSync(toolchain.sparkHome) : toolchain.sparkHome,
    JAVA_HOME: toolchain.javaHome,
    PYSPARK_PYTHON: spec.python,
    PYSPARK_DRIVER_PYTHON: spec.python,
    ROOKERY_SCRATCH_DIR: scratchDir,
    ...launch.env,
  });
  // Options come first: after the application they would silently become its arguments.
  const options = ["--properties-file", file, ...(launch.mainClass ? ["--class", launch.mainClass] : [])];
  const program = join(toolchain.sparkHome, "bin", "spark-submit");
  return startProcess(program, [...options, launch.application, ...launch.args], {
    cwd: spec.projectDir,
    env,
    output: launch.output,
  });
}
