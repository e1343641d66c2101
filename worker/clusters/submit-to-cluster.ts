import { join } from "node:path";
import { runStep } from "@/worker/environments/install";
import { defined } from "@/worker/spark-settings/conf";
import { writeProperties } from "@/worker/spark-settings/spark-defaults";
import { lastMeaningfulOutput } from "@/worker/task/python-report";
import type { Application, Cluster, LaunchContext } from "./backend";

/** Long enough to upload Spark's own jars, which YARN may need. */
const SUBMITTED_WITHIN_MINUTES = 30;

/** Runs spark-submit to hand an application to a cluster and exit. The exit code covers only the submission. */
export async function submitToCluster(
  { settings, toolchain, projectDir, env, isOnLoopback }: Cluster,
  { file, mainClass, args, jars, conf }: Application,
  { scratchDir, signal, print }: LaunchContext,
): Promise<void> {
  const { sparkHome, javaHome } = toolchain;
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
      // spark-submit would forward these local paths to the cluster.
      PYSPARK_PYTHON: undefined,
      PYSPARK_DRIVER_PYTHON: undefined,
      PYTHONPATH: undefined,
    },
  };
  const late = AbortSignal.timeout(SUBMITTED_WITHIN_MINUTES * 60_000);
  await runStep(
    { signal: AbortSignal.any([signal, late]), print, report() {} },
    step,
    (output) => `The application could not be submitted: ${lastMeaningfulOutput(output) ?? "see the log"}`,
  ).catch((error) => {
    throw late.aborted ? new Error(`spark-submit had not ended after ${SUBMITTED_WITHIN_MINUTES} minutes`) : error;
  });
}
