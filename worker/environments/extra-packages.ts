import { existsSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { findUv } from "@/bin/python.mjs";
import { clipped } from "@/server/domain/wording";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { type Installer, installing, runStep } from "./install";

/** Libraries that only some tasks need. Each set is installed on first need, apart from the project's packages. */
const EXTRAS = {
  // What pyspark's `connect` extra needs beyond pandas and PyArrow.
  connect: {
    label: "Spark Connect's client",
    packages: ["grpcio>=1.76,<2", "grpcio-status>=1.76,<2", "googleapis-common-protos>=1.71,<2", "zstandard>=0.25,<1"],
  },
  studies: { label: "SciPy and Optuna", packages: ["scipy>=1.15,<2", "optuna>=5,<6"] },
  notebooks: { label: "IPython", packages: ["ipython>=8.30,<10", "nbformat>=5.10,<6"] },
};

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
