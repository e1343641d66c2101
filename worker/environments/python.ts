import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { ensureStep, runQuietly, SetupError } from "@/bin/step.mjs";
import { hashOf } from "@/server/platform/hash";

const CANDIDATES = ["python3", "python", "python3.14", "python3.13", "python3.12", "python3.11", "python3.10"];
const UV = "uv==0.13.15";

const PROBE = `import importlib.metadata as m, importlib.util as u, json, sys
spark = u.find_spec("pyspark")
print(json.dumps({"path": sys.executable, "version": sys.version_info[:3],
  "packages": sorted(f"{d.name}=={d.version}" for d in m.distributions()),
  "pyspark": spark and spark.submodule_search_locations[0]}))`;

export type Python = { path: string; version: number[]; packages: string[]; pyspark: string | null };

/** Undefined if the command is not a Python of 3.10 or later. */
export async function probePython(command: string): Promise<Python | undefined> {
  const { stdout, failed } = await execa(command, ["-c", PROBE], { reject: false, cwd: "/" });
  if (failed || !stdout.startsWith("{")) return undefined;
  const python: Python = JSON.parse(stdout);
  return python.version[0] === 3 && (python.version[1] ?? 0) >= 10 ? python : undefined;
}

export async function basePython(): Promise<string> {
  for (const command of [process.env.PYSPARK_PYTHON ?? [], CANDIDATES].flat()) {
    const python = await probePython(command);
    if (python) return python.path;
  }
  throw new SetupError(
    "Rookery needs Python 3.10 or later, and found none: install it, or set PYSPARK_PYTHON to its path.",
  );
}

/** uv installs Spark several times faster than pip does. It comes from pip, and uses the index that pip is set to. */
export async function findUv(cacheDir: string): Promise<{ uv: string; env: Record<string, string | undefined> }> {
  const base = await basePython();
  const home = join(cacheDir, "uv");
  const python = join(home, "bin", "python");
  const step = { title: "Installing uv", marker: join(home, ".built"), lock: `${home}.lock`, state: `${UV} ${base}` };
  await ensureStep(step, async () => {
    await rm(home, { recursive: true, force: true });
    const hasPip = !(await execa(base, ["-m", "venv", home], { reject: false })).failed;
    if (hasPip) return runQuietly(python, ["-m", "pip", "install", UV]);
    // Debian ships Python without ensurepip, but a pip of the system's can fill the folder just as well.
    if ((await execa(base, ["-m", "pip", "--version"], { reject: false })).failed) {
      throw new SetupError(
        `${base} has neither venv nor pip: install one of them (on Debian and Ubuntu, the package python3-venv).`,
      );
    }
    await rm(home, { recursive: true, force: true });
    return runQuietly(base, ["-m", "pip", "install", "--target", home, UV]);
  });
  const configured = await execa(
    existsSync(python) ? python : base,
    ["-m", "pip", "config", "get", "global.index-url"],
    { reject: false },
  );
  const env = {
    UV_DEFAULT_INDEX:
      process.env.UV_DEFAULT_INDEX ?? process.env.PIP_INDEX_URL ?? (configured.stdout.trim() || undefined),
    UV_CACHE_DIR: join(cacheDir, "downloads"),
    UV_PYTHON: base,
    UV_PYTHON_DOWNLOADS: "never",
    UV_SYSTEM_CERTS: "true",
    UV_HTTP_TIMEOUT: process.env.UV_HTTP_TIMEOUT ?? "300",
  };
  return { uv: join(home, "bin", "uv"), env };
}

/** A private environment with these packages, shared by every data folder. Returns its folder. */
export async function ensureEnvironment(
  cacheDir: string,
  name: string,
  title: string,
  requirements: string[],
): Promise<string> {
  const home = join(cacheDir, `${name}-${hashOf(requirements).slice(0, 12)}`);
  const python = join(home, "bin", "python");
  const marker = join(home, ".built");
  // The link is broken when the Python that it was made from has been removed.
  if (!existsSync(python)) await rm(marker, { force: true });
  if (existsSync(marker)) return home;
  const { uv, env } = await findUv(cacheDir);
  const run = (args: string[]) => runQuietly(uv, args, { env, cwd: cacheDir });
  await ensureStep({ title, marker, lock: `${home}.lock`, state: "" }, async () => {
    await rm(home, { recursive: true, force: true });
    await run(["venv", home]);
    await run(["pip", "install", "--python", python, "--compile-bytecode", ...requirements]);
  });
  return home;
}
