import { readFileSync, statSync } from "node:fs";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { packageDir } from "@/bin/bootstrap.mjs";
import { ensureStep, runQuietly } from "@/bin/step.mjs";
import { hashOf } from "@/server/platform/hash";
import { logger } from "@/server/platform/logger";
import { runnerDir } from "@/server/platform/runner-dir";
import type { Toolchain } from "@/server/platform/settings";
import { list } from "@/server/store/listing";

type Programs = Pick<Toolchain, "python" | "javaHome" | "sparkHome" | "classArchive">;

/** The archive is laid over Java's own, which a trimmed Java lacks, and holds classes from Spark's jars. */
const ingredients = ({ javaHome, sparkHome }: Programs) =>
  Promise.all([list(join(javaHome, "lib", "server", "classes.jsa")), list(join(sparkHome, "jars"))]);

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
 * Where Spark's classes are kept, parsed once, for every later JVM to map into memory. Undefined where no archive can be
 * made, which costs only time. A JVM passes over an archive that does not fit it.
 */
export async function classArchivePath(cacheDir: string, programs: Programs): Promise<string | undefined> {
  const [base, jars] = await ingredients(programs);
  return base && join(cacheDir, `classes-${hashOf([base.path, jars?.path]).slice(0, 12)}`, "spark.jsa");
}

/**
 * Makes the archive at the programs' own path, or else at {@link classArchivePath}, unless that was done or has failed before. With `behind`, it is made in
 * silence while Rookery serves, and `behind` says when Rookery is stopping.
 */
export async function ensureClassArchive(cacheDir: string, programs: Programs, behind?: AbortSignal): Promise<void> {
  const usual = await classArchivePath(cacheDir, programs);
  if (!usual) return;
  const archive = programs.classArchive ?? usual;
  const home = dirname(archive);
  const draft = join(home, "draft");
  // What the JVM itself checks. A stamp would also change with each copy, as in a container's image.
  const sizes = (await ingredients(programs))
    .flatMap((listing) => listing?.files ?? [])
    .map(({ path, sizeBytes }) => [sizeBytes, Math.floor(statSync(path).mtimeMs / 1000)]);
  // A failure is remembered too, so another sample job must get its own try.
  const state = hashOf([sizes, readFileSync(sampleJob(), "utf8")]);
  const title = behind ? undefined : "Preparing Spark to start faster";
  const passOver = (error: unknown) => logger.debug(error, "No class archive could be made");
  await ensureStep({ title, marker: join(home, ".built"), lock: `${home}.lock`, state }, async () => {
    await rm(home, { recursive: true, force: true });
    await mkdir(draft, { recursive: true });
    await record(programs, draft)
      .then(() => rename(join(draft, "archive"), archive))
      .catch(passOver);
    await rm(draft, { recursive: true, force: true });
    // Ctrl-C reaches the sample job too, and that is no failure to remember.
    behind?.throwIfAborted();
  }).catch(passOver);
}
