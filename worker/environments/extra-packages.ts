import { existsSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { findUv } from "@/bin/python.mjs";
import { clipped } from "@/server/domain/wording";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { type Installer, installing, runStep } from "./install";

const byPython = (name: string, forOldest: string, forOthers: string) => [
  `${name}==${forOldest}; python_version < "3.11"`,
  `${name}==${forOthers}; python_version >= "3.11"`,
];

/** Libraries that only some tasks need. Each set is installed on first need, apart from the project's packages. */
const EXTRAS = {
  // What pyspark's `connect` extra needs beyond pandas and PyArrow.
  connect: {
    label: "Spark Connect's client",
    packages: ["grpcio>=1.76,<2", "grpcio-status>=1.76,<2", "googleapis-common-protos>=1.71,<2", "zstandard>=0.25,<1"],
  },
  // These choose a study's trials, which must be the same on every worker.
  studies: {
    label: "SciPy and Optuna",
    packages: [...byPython("scipy", "1.15.3", "1.17.1"), ...byPython("numpy", "2.2.6", "2.4.6"), "optuna==5.1.0"],
  },
  notebooks: { label: "IPython", packages: [...byPython("ipython", "8.37.0", "9.19.1"), "nbformat==5.11.1"] },
};

export const EXTRA_NAMES = Object.keys(EXTRAS) as (keyof typeof EXTRAS)[];

/** The folder that has them, for a Python to add to its path. */
export async function extraPackages(
  name: keyof typeof EXTRAS,
  { cacheDir, toolchain }: Pick<Settings, "cacheDir" | "toolchain">,
  installer: Installer,
): Promise<string> {
  const { label, packages } = EXTRAS[name];
  const home = join(cacheDir, `extra-${name}-${hashOf([packages, toolchain.pythonRuntime]).slice(0, 12)}`);
  // By this name the runner tells a library from the user's own code, whose files and reads go into a result's key.
  const folder = join(home, "site-packages");
  if (existsSync(folder)) return folder;
  await installing(installer, `Installing ${label}`, `${home}.lock`, async () => {
    if (existsSync(folder)) return;
    const { uv, env } = await findUv(cacheDir);
    const draft = join(home, "draft");
    await rm(draft, { recursive: true, force: true });
    const args = ["pip", "install", "--python", toolchain.python, "--target", draft, "--compile-bytecode", ...packages];
    await runStep(
      // uv's lines are no part of what the task printed.
      { ...installer, print() {} },
      { file: uv, args, cwd: cacheDir, env: { ...env, NO_COLOR: "1" } },
      (output) => `${label} could not be installed: ${clipped(output.replace(/\s+/g, " "), 800)}`,
    );
    await rename(draft, folder);
  });
  return folder;
}
