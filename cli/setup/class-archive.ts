import { existsSync, readFileSync, statSync } from "node:fs";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { packageDir } from "@/bin/bootstrap.mjs";
import { ensureStep, runQuietly } from "@/bin/step.mjs";
import { hashOf } from "@/server/platform/hash";
import { logger } from "@/server/platform/logger";
import { runnerDir } from "@/server/platform/runner-dir";
import type { Toolchain } from "@/server/platform/settings";
import { list } from "@/server/store/listing";

type Programs = Pick<Toolchain, "python" | "javaHome" | "sparkHome">;

const sampleJob = () => join(runnerDir(packageDir), "rookery_exercise.py");

/** Runs a sample job on this machine alone, whatever Spark is set up to do, and has the JVM write down what it loaded. */
async function record({ python, javaHome, sparkHome }: Programs, folder: string): Promise<void> {
  const options = [
    ...["--master", "local[2]", "--properties-file", "none"],
    ...["--conf", "spark.hadoop.fs.defaultFS=file:///", "--conf", "spark.local.dir=."],
    ...["--driver-java-options", "-XX:TieredStopAtLevel=1 -XX:ArchiveClassesAtExit=archive -Xlog:disable"],
  ];
  await writeFile(join(folder, "none"), "");
  await runQuietly(join(sparkHome, "bin", "spark-submit"), [...options, sampleJob(), folder], {
    cwd: folder,
    env: {
      JAVA_HOME: javaHome,
      SPARK_HOME: sparkHome,
      PYSPARK_PYTHON: python,
      PYSPARK_DRIVER_PYTHON: python,
      SPARK_LOCAL_IP: "127.0.0.1",
    },
  });
}

/**
 * Spark's classes, parsed once, for every later JVM to map into memory. Undefined where none can be made, which costs
 * only time. A JVM passes over an archive that does not fit it.
 */
export async function ensureClassArchive(cacheDir: string, programs: Programs): Promise<string | undefined> {
  // It is laid over Java's own archive, which a trimmed Java lacks.
  const base = await list(join(programs.javaHome, "lib", "server", "classes.jsa"));
  if (!base) return undefined;
  const jars = await list(join(programs.sparkHome, "jars"));
  const home = join(cacheDir, `classes-${hashOf([base.path, jars?.path]).slice(0, 12)}`);
  const [archive, draft] = [join(home, "spark.jsa"), join(home, "draft")];
  // What the JVM itself checks. A stamp would also change with each copy, as in a container's image.
  const sizes = [...base.files, ...(jars?.files ?? [])].map(({ path, sizeBytes }) => [
    sizeBytes,
    Math.floor(statSync(path).mtimeMs / 1000),
  ]);
  // A failure is remembered too, so another sample job must get its own try.
  const state = hashOf([sizes, readFileSync(sampleJob(), "utf8")]);
  const step = { title: "Preparing Spark to start faster", marker: join(home, ".built"), lock: `${home}.lock`, state };
  const passOver = (error: unknown) => logger.debug(error, "No class archive could be made");
  await ensureStep(step, async () => {
    await rm(home, { recursive: true, force: true });
    await mkdir(draft, { recursive: true });
    await record(programs, draft)
      .then(() => rename(join(draft, "archive"), archive))
      .catch(passOver);
    await rm(draft, { recursive: true, force: true });
  }).catch(passOver);
  return existsSync(archive) ? archive : undefined;
}
