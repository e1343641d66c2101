import { readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { findUv } from "@/bin/python.mjs";
import { messageOf } from "@/server/domain/errors";
import { clipped } from "@/server/domain/wording";
import type { PackagesScope, ProjectEnvironment } from "@/server/keys/requirements";
import { resolvedPackages } from "@/server/keys/resolved-packages";
import { runnerDir } from "@/server/platform/runner-dir";
import type { Settings } from "@/server/platform/settings";
import { Store } from "@/server/store/store";
import { TaskFailure } from "@/worker/task/work";
import { type Installer, runStep } from "./install";

/**
 * A project's environment lies over Rookery's own Python, so it has pandas for free, and pyspark always matches Spark.
 * Where it replaces a package that pandas or PyArrow stands on, those two are resolved together with it.
 */

const RUNNER_NEEDS = ["pandas>=1.5,<3", "pyarrow>=14,<27"];
const BENEATH_THE_RUNNER = /^(numpy|pandas|pyarrow|python_dateutil|pytz|tzdata)-/i;

/**
 * Limits that no package declares, tried in turn until the imports work. PyArrow 26 needs NumPy 2, and what was
 * compiled before NumPy 2 cannot be imported with it.
 */
const UNDECLARED = [["pyarrow<26"], ["pyarrow<26", "numpy<2"]];

const SITE_FOLDERS = "import json, sys; print(json.dumps([p for p in sys.path if p.endswith('-packages')]))";

/** What worker/python/rookery_probe.py prints. */
type Broken = { message: string; isNeeded: boolean };

const asPins = (distInfos: string[] = []) => distInfos.map((name) => name.replace(/-([^-]+)\.dist-info$/, "==$1"));

function explained(label: string, cause: string): string {
  const plain = cause.slice(Math.max(0, cause.search(/^\s*(error|×)/m))).replace(/[×╰─▶│├]/g, "");
  return `${label} could not be installed: ${clipped(plain.replace(/\s+/g, " ").trim(), 800)}`;
}

/** Code that starts Spark itself looks for spark-submit beside its Python, where pip would have put it. */
function sparkSubmitScript({ toolchain: { sparkHome, javaHome } }: Settings, python: string): string {
  const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;
  const variables = Object.entries({ SPARK_HOME: sparkHome, JAVA_HOME: javaHome, PYSPARK_PYTHON: python });
  const exports = variables.map(([name, value]) => `export ${name}=${quoted(value)}`);
  const local = 'export SPARK_LOCAL_IP="${SPARK_LOCAL_IP:-127.0.0.1}"';
  return ["#!/bin/sh", ...exports, local, 'exec "$SPARK_HOME/bin/spark-submit" "$@"', ""].join("\n");
}

export async function installRequirements(
  { settings, projectDir }: PackagesScope,
  { home, python, marker, label, wanted, resolved, formerId, localPackages }: ProjectEnvironment,
  installer: Installer,
): Promise<void> {
  const { uv, env } = await findUv(settings.cacheDir);
  const run = (file: string, args: string[], to = installer) =>
    runStep(to, { file, args, cwd: projectDir, env: { ...env, NO_COLOR: "1" } }, (output) => explained(label, output));
  const ask = async <T>(of: string, args: string[]): Promise<T> =>
    JSON.parse((await run(of, ["-I", ...args], { ...installer, print() {} })).trim().split("\n").at(-1) ?? "");
  /** As a URL, since uv splits some options at spaces. */
  async function listFile(name: string, lines: string[]): Promise<string> {
    await writeFile(join(home, name), lines.join("\n"));
    return pathToFileURL(join(home, name)).href;
  }
  async function install(more: string[], constraints: string[]): Promise<void> {
    const limits = ["--excludes", await listFile("excludes.txt", ["pyspark", "py4j"])];
    limits.push("--constraints", await listFile("constraints.txt", ["pandas<3", ...asPins(resolved), ...constraints]));
    const file = typeof wanted === "string" ? wanted : await listFile("requirements.txt", wanted);
    await run(uv, [
      "pip",
      "install",
      "--python",
      python,
      "--compile-bytecode",
      ...limits,
      `--requirements=${file}`,
      ...more,
    ]);
  }
  const probe = () => ask<Broken | null>(python, ["-B", join(runnerDir(settings.packageDir), "rookery_probe.py")]);
  /** Returns why it could not be resolved. */
  const attempt = (more: string[], constraints: string[]) =>
    install(more, constraints).then(
      () => undefined,
      (error) => (error instanceof TaskFailure ? messageOf(error) : Promise.reject(error)),
    );

  await rm(home, { recursive: true, force: true });
  await run(uv, ["venv", "--quiet", "--no-project", "--python", settings.toolchain.python, home]);
  const [site = ""] = await ask<string[]>(python, ["-c", SITE_FOLDERS]);
  // uv builds a folder again only if it is named on the command line, or if its pyproject.toml has changed.
  await install(
    localPackages,
    resolved ? [] : localPackages.length > 0 ? [] : asPins(await resolvedPackages(new Store(settings), formerId)),
  );
  const beneath = await ask<string[]>(settings.toolchain.python, ["-c", SITE_FOLDERS]);
  const lines = beneath.map((folder) => `import site; site.addsitedir(${JSON.stringify(folder)})\n`);
  await writeFile(join(site, "zz-rookery.pth"), lines.join(""));

  await writeFile(join(home, "bin", "spark-submit"), sparkSubmitScript(settings, python), { mode: 0o755 });

  if ((await readdir(site)).some((name) => BENEATH_THE_RUNNER.test(name))) {
    const conflict = await attempt(RUNNER_NEEDS, []);
    const first = await probe();
    let broken = first;
    for (const constraints of conflict ? [] : UNDECLARED)
      if (broken && !(await attempt(RUNNER_NEEDS, constraints))) broken = await probe();
    if (broken?.isNeeded) {
      const advice = `Rookery's runner needs ${RUNNER_NEEDS.join(" and ")}.`;
      const cause =
        conflict ?? explained(label, `${(first?.isNeeded ? first : broken).message} Change one of the two.`);
      throw new TaskFailure({ code: "task_failed", message: `${cause} ${advice}` });
    }
    // A package that no task imports does no harm.
    if (broken) installer.print(`${broken.message}\n`);
  }
  await writeFile(marker, site);
}
