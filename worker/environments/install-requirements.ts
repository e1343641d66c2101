import { readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { messageOf } from "@/server/domain/errors";
import type { PackagesScope, ProjectEnvironment } from "@/server/keys/requirements";
import { resolvedPackages } from "@/server/keys/resolved-packages";
import { runnerDir } from "@/server/platform/runner-dir";
import type { Toolchain } from "@/server/platform/settings";
import { toolchainOf } from "@/server/platform/toolchains";
import { Store } from "@/server/store/store";
import { TaskFailure } from "@/worker/task/work";
import type { Installer } from "./install";
import { addSiteFolders, installFailure, installTools } from "./layers";

/**
 * A project's environment is layered on Rookery's own Python, so it inherits pandas, and pyspark always matches Spark.
 * If it replaces a dependency of pandas or PyArrow, those two are resolved together with it.
 */

const RUNNER_NEEDS = ["pandas>=1.5", "pyarrow>=10"];
const RUNNER_DEPENDENCIES = /^(numpy|pandas|pyarrow|python_dateutil|pytz|tzdata)-/i;

/**
 * Constraints that no package declares, tried in order until the imports work. PyArrow 26 needs NumPy 2, and packages
 * compiled before NumPy 2 cannot be imported with it.
 */
const UNDECLARED_CONSTRAINTS = [[], ["pyarrow<26"], ["pyarrow<26", "numpy<2"]];

/** Upper bounds that old packages need but could not declare at release time, matched against the resolved packages. */
const LEGACY_UPPER_BOUNDS: [RegExp, string][] = [
  [/ taipy(-rest)?==3\./, "marshmallow<4"],
  // These import pkg_resources, which later releases lack.
  [/ (taipy(-core)?==3\.|kedro==0\.18\.|setuptools==)/, "setuptools<81"],
];

/** The output of worker/python/rookery_probe.py. */
type BrokenImport = { message: string; isNeeded: boolean };

const asPins = (distInfos: string[] = []) => distInfos.map((name) => name.replace(/-([^-]+)\.dist-info$/, "==$1"));

const refusal = (message: string) => new TaskFailure({ code: "task_failed", message });
const unfitForRunner = (cause: string) => refusal(`${cause} Rookery's runner needs ${RUNNER_NEEDS.join(" and ")}.`);

/** The error message of a uv step, or undefined if it succeeded. */
const failureOf = (step: Promise<unknown>) =>
  step.then(
    () => undefined,
    (error) => (error instanceof TaskFailure ? messageOf(error) : Promise.reject(error)),
  );

/** Default constraints, relaxed if the project needs newer versions. The first set that resolves is used. */
function preferences({ sparkVersion }: Toolchain): string[][] {
  const usual = [["pandas<3", "pyarrow<27"], ["pyarrow<27"], []];
  return sparkVersion.startsWith("3.")
    ? [["pandas<3", "pyarrow<26", 'numpy<2; python_version < "3.13"'], ...usual]
    : usual;
}

/** Code that starts Spark itself looks for spark-submit next to its Python, where pip would have installed it. */
function sparkSubmitScript({ sparkHome, javaHome }: Toolchain, python: string): string {
  const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;
  const variables = Object.entries({ SPARK_HOME: sparkHome, JAVA_HOME: javaHome, PYSPARK_PYTHON: python });
  const exports = variables.map(([name, value]) => `export ${name}=${quoted(value)}`);
  const local = 'export SPARK_LOCAL_IP="${SPARK_LOCAL_IP:-127.0.0.1}"';
  return ["#!/bin/sh", ...exports, local, 'exec "$SPARK_HOME/bin/spark-submit" "$@"', ""].join("\n");
}

export async function installRequirements(
  scope: PackagesScope,
  { home, python, marker, label, wanted, own, resolved, formerId, localPackages }: ProjectEnvironment,
  installer: Installer,
): Promise<void> {
  const { settings, projectDir } = scope;
  const toolchain = toolchainOf(scope);
  const { uv, uvSilently, ask, about, precompile } = await installTools(
    settings.cacheDir,
    projectDir,
    label,
    installer,
  );
  /** Returns the file as a URL, since uv splits some options at spaces. */
  async function listFile(name: string, lines: string[]): Promise<string> {
    await writeFile(join(home, name), lines.join("\n"));
    return pathToFileURL(join(home, name)).href;
  }
  // Delta's Python package must match the jar, and Spark 3 uses an older release.
  const brought = ["pyspark", "py4j", ...(toolchain.sparkVersion.startsWith("3.") ? ["delta-spark"] : [])];
  const excluded = [...brought, ...(own?.packages ?? []).map((name) => name.replace(/(-.*|\.egg-info)$/, ""))];
  const [buildLimits, implied]: [string[], string[]] = [[], []];
  const pipInstall = async (more: string[], constraints: string[]) => [
    ...["pip", "install", "--python", python],
    ...["--build-constraints", await listFile("building.txt", buildLimits)],
    ...["--excludes", await listFile("excludes.txt", excluded)],
    ...["--constraints", await listFile("constraints.txt", [...asPins(resolved), ...constraints])],
    `--requirements=${typeof wanted === "string" ? wanted : await listFile("requirements.txt", wanted)}`,
    ...implied,
    ...more,
  ];
  const resolve = async (more: string[], constraints: string[]) =>
    uvSilently([...(await pipInstall(more, constraints)), "--dry-run"]);

  /** Fails before anything large is downloaded. */
  async function chooseLimits(): Promise<string[]> {
    let conflict: string | undefined;
    for (const limits of preferences(toolchain)) {
      let plan = "";
      const attempt = () => failureOf(resolve(RUNNER_NEEDS, limits).then((output) => (plan = output)));
      conflict = await attempt();
      // PyYAML 5, which the first releases of Kedro 0.18 need, does not build with Cython 3.
      if (/[ `]pyyaml==5\./.test(conflict ?? plan) && buildLimits.push("cython<3")) conflict = await attempt();
      if (conflict) continue;
      // The project's own pins take priority.
      for (const [pattern, need] of LEGACY_UPPER_BOUNDS)
        if (pattern.test(plan) && !(await failureOf(resolve([...RUNNER_NEEDS, need], limits)))) implied.push(need);
      return limits;
    }
    await resolve([], []);
    throw unfitForRunner(String(conflict));
  }

  /** Installs pandas and PyArrow next to the project's packages, in versions that can all be imported together. */
  async function fitRunner(limits: string[]): Promise<void> {
    const probe = () =>
      ask<BrokenImport | null>(python, ["-B", join(runnerDir(settings.packageDir), "rookery_probe.py")]);
    let broken = own && (await probe());
    let first: BrokenImport | null | undefined;
    for (const constraints of UNDECLARED_CONSTRAINTS) {
      if (broken === null) break;
      if (await failureOf(uv(await pipInstall(RUNNER_NEEDS, [...limits, ...constraints])))) continue;
      broken = await probe();
      first ??= broken;
    }
    if (broken?.isNeeded)
      throw unfitForRunner(
        installFailure(label, `${(first?.isNeeded ? first : broken).message} Change one of the two.`),
      );
    // A broken package is harmless if no task imports it.
    if (broken) installer.print(`${broken.message}\n`);
  }

  await rm(home, { recursive: true, force: true });
  await uv(["venv", "--quiet", "--no-project", "--python", own?.python ?? toolchain.python, home]);
  const [{ version, folders }, ours] = await Promise.all([about(python), about(toolchain.python)]);
  const [site = ""] = folders;
  if (version[1] < 10) throw refusal(`${own?.python} is Python ${version.join(".")}, and tasks need 3.10 or later.`);
  const limits = own ? (preferences(toolchain)[0] as string[]) : await chooseLimits();
  if (!own) {
    const former = resolved || localPackages.length > 0 ? [] : await resolvedPackages(new Store(settings), formerId);
    // uv rebuilds a local package only if it is named on the command line, or if its pyproject.toml has changed.
    await uv(await pipInstall(localPackages, [...limits, ...RUNNER_NEEDS, ...asPins(former)]));
  }
  // Compiled packages work only with the Python version that they were installed for.
  await addSiteFolders(site, [...(own?.folders ?? []), ...(version[1] === ours.version[1] ? ours.folders : [])]);
  await writeFile(join(home, "bin", "spark-submit"), sparkSubmitScript(toolchain, python), { mode: 0o755 });
  if (own || (await readdir(site)).some((name) => RUNNER_DEPENDENCIES.test(name))) await fitRunner(limits);
  await precompile(python, site);
  await writeFile(marker, site);
}
