import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { ensureStep, runQuietly, SetupError } from "./step.mjs";

/** Finds a Python, and creates private environments from it. */

const CANDIDATES = ["python3", "python", "python3.14", "python3.13", "python3.12", "python3.11", "python3.10"];
const UV = "uv==0.13.15";

/** PySpark ships as source and is built into a wheel first. Compressing its jars would double the build time. */
export const UNCOMPRESSED_SPARK = "--config-settings-package=pyspark:--build-option=--compression=stored";

const PROBE = `import importlib.metadata as m, importlib.util as u, json, sys
spark = u.find_spec("pyspark")
print(json.dumps({"path": sys.executable, "version": sys.version_info[:3],
  "packages": sorted(f"{d.name}=={d.version}" for d in m.distributions()),
  "pyspark": spark and spark.submodule_search_locations[0]}))`;

/** @typedef {{ path: string, version: number[], packages: string[], pyspark: string | null }} Python */

/**
 * A program's standard output, or undefined if it fails.
 * @param {string} file
 * @param {string[]} args
 * @param {string} [cwd]
 * @returns {Promise<string | undefined>}
 */
function outputOf(file, args, cwd) {
  return new Promise((resolve) =>
    execFile(file, args, { cwd }, (error, stdout) => resolve(error ? undefined : stdout.trim())),
  );
}

/**
 * Undefined if the command is not Python 3.10 or later.
 * @param {string} command
 */
export async function probePython(command) {
  const stdout = await outputOf(command, ["-c", PROBE], "/").catch(() => undefined);
  if (!stdout?.startsWith("{")) return undefined;
  /** @type {Python} */
  const python = JSON.parse(stdout);
  return python.version[0] === 3 && (python.version[1] ?? 0) >= 10 ? python : undefined;
}

export async function basePython() {
  for (const command of [process.env.PYSPARK_PYTHON ?? [], CANDIDATES].flat()) {
    const python = await probePython(command);
    if (python) return python.path;
  }
  throw new SetupError(
    "Rookery needs Python 3.10 or later, and found none: install it, or set PYSPARK_PYTHON to its path.",
  );
}

/**
 * Installs uv into `home`, unless it is already there. An existing uv is never replaced, since it works with any Python
 * and another process may be using it. Returns whether the installed uv has the expected version.
 * @param {string} home
 * @param {string} base
 */
async function ensureUvIn(home, base) {
  const [python, marker] = [join(home, "bin", "python"), join(home, ".built")];
  // Release 0.5.0 may share the cache, and installs uv again unless the marker names its Python too.
  const step = { title: "Installing uv", marker, lock: `${home}.lock`, state: `${UV} ${base}`, isOnce: true };
  await ensureStep(step, async () => {
    await rm(home, { recursive: true, force: true });
    const hasPip = (await outputOf(base, ["-m", "venv", home])) !== undefined;
    if (hasPip) return runQuietly(python, ["-m", "pip", "install", UV]);
    // Debian ships Python without ensurepip, but the system's pip can install into the folder instead.
    if ((await outputOf(base, ["-m", "pip", "--version"])) === undefined) {
      throw new SetupError(
        `${base} has neither venv nor pip: install one of them (on Debian and Ubuntu, the package python3-venv).`,
      );
    }
    await rm(home, { recursive: true, force: true });
    return runQuietly(base, ["-m", "pip", "install", "--target", home, UV]);
  });
  return readFileSync(marker, "utf8").startsWith(`${UV} `);
}

/**
 * uv installs Spark several times faster than pip does. It is installed with pip, and uses pip's configured index.
 * @param {string} cacheDir
 * @returns {Promise<{ uv: string, env: Record<string, string | undefined> }>}
 */
export async function findUv(cacheDir) {
  const base = await basePython();
  let home = join(cacheDir, "uv");
  if (!(await ensureUvIn(home, base))) {
    home = join(cacheDir, UV.replace("==", "-"));
    await ensureUvIn(home, base);
  }
  const python = join(home, "bin", "python");
  const configured = await outputOf(existsSync(python) ? python : base, [
    "-m",
    "pip",
    "config",
    "get",
    "global.index-url",
  ]);
  const env = {
    UV_DEFAULT_INDEX: process.env.UV_DEFAULT_INDEX ?? process.env.PIP_INDEX_URL ?? (configured || undefined),
    UV_CACHE_DIR: join(cacheDir, "downloads"),
    UV_PYTHON: base,
    UV_PYTHON_DOWNLOADS: "never",
    UV_SYSTEM_CERTS: "true",
    UV_HTTP_TIMEOUT: process.env.UV_HTTP_TIMEOUT ?? "300",
  };
  return { uv: join(home, "bin", "uv"), env };
}

/**
 * A private environment with these packages, shared by every data folder. Returns its folder.
 * @param {string} cacheDir
 * @param {string} name
 * @param {string} title
 * @param {string[]} requirements
 */
export async function ensureEnvironment(cacheDir, name, title, requirements) {
  const hash = createHash("sha256").update(JSON.stringify(requirements)).digest("hex");
  const home = join(cacheDir, `${name}-${hash.slice(0, 12)}`);
  const python = join(home, "bin", "python");
  const marker = join(home, ".built");
  // The link breaks when the Python that the environment was created from is removed.
  if (!existsSync(python)) await rm(marker, { force: true });
  if (existsSync(marker)) return home;
  const { uv, env } = await findUv(cacheDir);
  const run = (/** @type {string[]} */ args) => runQuietly(uv, args, { env, cwd: cacheDir });
  await ensureStep({ title, marker, lock: `${home}.lock`, state: "" }, async () => {
    await rm(home, { recursive: true, force: true });
    await run(["venv", home]);
    await run(["pip", "install", "--python", python, UNCOMPRESSED_SPARK, ...requirements]);
    await runQuietly(python, precompileArguments(join(home, "lib")), { cwd: cacheDir }).catch(() => {});
  });
  return home;
}

/**
 * Python's arguments for compiling the packages in a folder, which is needed because tasks write no bytecode. It skips
 * the libraries' tests, which are about half of their source. Callers ignore a failure, since some packages ship files
 * that do not compile.
 * @param {string} folder
 */
export function precompileArguments(folder) {
  const tests = `^${folder.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")}/.*/tests/`;
  return ["-I", "-m", "compileall", "-qq", "-j", "0", "-x", tests, folder];
}
