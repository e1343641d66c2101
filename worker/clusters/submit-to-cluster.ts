import { join } from "node:path";
import { runStep } from "@/worker/environments/install";
import { lastWords } from "@/worker/runners/python-report";
import { defined } from "@/worker/spark/conf";
import { writeProperties } from "@/worker/spark/spark-defaults";
import type { Application, Cluster, Launching } from "./backend";

/** Has spark-submit hand an application to a cluster, and end. Its exit code tells only whether that worked. */
export async function submitToCluster(
  { settings, projectDir, env, isOnLoopback }: Cluster,
  { file, mainClass, args, jars, conf }: Application,
  { scratchDir, signal, print }: Launching,
): Promise<void> {
  const { sparkHome, javaHome } = settings.toolchain;
  const all = defined({ ...conf, "spark.jars": jars.join(), "spark.submit.deployMode": "cluster" });
  const properties = await writeProperties(settings, scratchDir, all);
  const step = {
    file: join(sparkHome, "bin", "spark-submit"),
    args: ["--properties-file", properties, ...(mainClass ? ["--class", mainClass] : []), file, ...args],
    cwd: projectDir,
    env: {
      ...(isOnLoopback && { SPARK_LOCAL_IP: "127.0.0.1" }),
      ...env,
      SPARK_HOME: sparkHome,
      JAVA_HOME: javaHome,
      // spark-submit would pass on these paths of this machine.
      PYSPARK_PYTHON: undefined,
      PYSPARK_DRIVER_PYTHON: undefined,
      PYTHONPATH: undefined,
    },
  };
  await runStep(
    { signal, print, report() {} },
    step,
    (output) => `The application could not be submitted: ${lastWords(output) ?? "see the log"}`,
  );
}
