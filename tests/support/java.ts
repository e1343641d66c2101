import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { globSync } from "tinyglobby";
import { cacheFolder } from "@/bin/spark.mjs";
import { packageJars } from "@/worker/environments/maven-packages";
import type { Folder } from "./folder";

export const toolchain = JSON.parse(String(process.env.TEST_SPARK_TOOLCHAIN));
export const JAVA = join(toolchain.javaHome, "bin", "java");

/** With `alone`, omits the packages' dependencies. */
export const jarsOf = (
  packages: string[],
  { alone = true, cacheDir = cacheFolder(), signal = new AbortController().signal } = {},
) => packageJars({ cacheDir, toolchain }, { packages, repositories: [], alone }, { signal, print() {}, report() {} });

/** Compiles one class against Spark, into app.jar. The compiler comes from a package, since Rookery needs no javac. */
export async function buildJar(folder: Folder, name: string, source: string) {
  folder.write({ [`${name}.java`]: source });
  mkdirSync(folder.path("classes"), { recursive: true });
  const [compiler] = await jarsOf(["org.eclipse.jdt:ecj:3.40.0"]);
  const classPath = globSync("jars/{spark-{core,sql,common},scala-library}*.jar", {
    cwd: toolchain.sparkHome,
    absolute: true,
  });
  const options = ["-17", "-nowarn", "-proc:none", "-cp", classPath.join(":"), "-d", "classes"];
  await execa(JAVA, ["-XX:TieredStopAtLevel=1", "-jar", compiler, ...options, `${name}.java`], { cwd: folder.dir });
  await execa(toolchain.python, ["-m", "zipfile", "-c", "../app.jar", `${name}.class`], {
    cwd: folder.path("classes"),
  });
}
