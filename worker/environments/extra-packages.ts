import { existsSync, realpathSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import type { LaunchTarget } from "@/worker/task/work";
import { type Installer, withInstallLock } from "./install";
import { installTools } from "./layers";

const byPython = (name: string, forOldest: string, forOthers: string) => [
  `${name}==${forOldest}; python_version < "3.11"`,
  `${name}==${forOthers}; python_version >= "3.11"`,
];

/** Libraries that only some tasks need. Each set is installed on first use, separately from the project's packages. */
const EXTRAS = {
  // What pyspark's `connect` extra needs beyond pandas and PyArrow.
  connect: {
    label: "Spark Connect's client",
    packages: ["grpcio>=1.76,<2", "grpcio-status>=1.76,<2", "googleapis-common-protos>=1.71,<2", "zstandard>=0.25,<1"],
  },
  // Pinned because they choose a study's trials, which must be the same on every worker.
  studies: {
    label: "SciPy and Optuna",
    packages: [...byPython("scipy", "1.15.3", "1.17.1"), ...byPython("numpy", "2.2.6", "2.4.6"), "optuna==5.1.0"],
  },
  notebooks: { label: "IPython", packages: [...byPython("ipython", "8.37.0", "9.19.1"), "nbformat==5.11.1"] },
};

export const EXTRA_NAMES = Object.keys(EXTRAS) as (keyof typeof EXTRAS)[];

/**
 * Returns the folder containing the packages, to add to Python's path. `other` is an interpreter whose version may
 * differ from Rookery's.
 */
export async function extraPackages(
  name: keyof typeof EXTRAS,
  { cacheDir, toolchain }: Pick<Settings, "cacheDir" | "toolchain">,
  installer: Installer,
  other?: string,
): Promise<string> {
  const { label, packages } = EXTRAS[name];
  const python = other ? realpathSync(other) : toolchain.python;
  const home = join(
    cacheDir,
    `extra-${name}-${hashOf([packages, other ? python : toolchain.pythonRuntime]).slice(0, 12)}`,
  );
  // The runner uses this folder name to tell libraries from user code, whose files and reads go into a result's key.
  const folder = join(home, "site-packages");
  if (existsSync(folder)) return folder;
  await withInstallLock(installer, `Installing ${label}`, `${home}.lock`, async () => {
    if (existsSync(folder)) return;
    // Keep uv's output out of the task's log.
    const { uv, precompile } = await installTools(cacheDir, cacheDir, label, { ...installer, print() {} });
    const draft = join(home, "draft");
    await rm(draft, { recursive: true, force: true });
    await uv(["pip", "install", "--python", python, "--target", draft, ...packages]);
    await precompile(python, draft);
    await rename(draft, folder);
  });
  return folder;
}

/** Like `extraPackages`, for the Python that a task runs in. */
export const extrasForTask = (name: keyof typeof EXTRAS, place: LaunchTarget, installer: Installer) =>
  extraPackages(name, place.settings, installer, place.pipeline.python && place.python);
