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
  /** Rookery's own settings for this launch. The user's settings override them. */
  defaults?: Record<string, string>;
  /** Extra options for the JVM. */
  javaOptions?: string[];
  mainClass?: string;
  application: string;
  args: string[];
  /** Holds the settings file and Spark's temporary files. */
  scratchDir: string;
  env: Record<string, string>;
  output(chunk: Buffer): void;
};

/** The JVM options that worker/python/rookery_runner/spark/jvm_folder.py needs to change the JVM's working folder. */
export function folderChangeOptions({ javaHome }: Toolchain): string[] {
  const release = join(javaHome, "release");
  // Later Java versions have this module built in, and refuse to start if it is requested.
  const hasModule = existsSync(release) && readFileSync(release, "utf8").includes("jdk.incubator.foreign");
  return [
    "--add-opens=java.base/sun.nio.fs=ALL-UNNAMED",
    ...(hasModule ? ["--add-modules=jdk.incubator.foreign"] : []),
  ];
}

function javaOptions({ classArchive }: Toolchain, scratchDir: string, more: string[] = []): string {
  const options = [
    // After running out of memory a JVM may keep running, and hang or give wrong results.
    "-XX:+ExitOnOutOfMemoryError",
    `-Djava.io.tmpdir=${scratchDir}`,
    // The archive may still be being built. Warnings about a mismatch, such as another class path, stay out of the log.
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
    // By default Spark listens on the machine's external address, even with a local master.
    ...(spec.isOnLoopback && { SPARK_LOCAL_IP: process.env.SPARK_LOCAL_IP ?? "127.0.0.1" }),
    ...runnerEnv(settings.packageDir, spec.projectDir, spec.env),
    // Resolve symbolic links, so that the runner can tell that its Python has this same pyspark.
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
