import { existsSync } from "node:fs";
import { rm, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { UNCOMPRESSED_SPARK } from "@/bin/python.mjs";
import { type ToolchainScope, toolchainOf } from "@/server/platform/toolchains";
import { ensureClassArchive } from "./class-archive";
import { type Installer, withInstallLock } from "./install";
import { anyJava } from "./java";
import { addSiteFolders, installTools } from "./layers";

/** Installs the project's chosen Spark and a compatible Java, unless they are already installed. */
export async function installSpark(scope: ToolchainScope, installer: Installer): Promise<void> {
  const { cacheDir, toolchain: usual } = scope.settings;
  const toolchain = toolchainOf(scope);
  const { chosen, python, sparkHome, javaHome, javaMajor, sparkVersion } = toolchain;
  if (!chosen) return;
  const marker = join(chosen.home, ".built");
  // The symbolic links break when the Python or Java that they point to is removed.
  const hasSpark = () => existsSync(marker) && existsSync(python);
  if (hasSpark() && existsSync(javaHome)) return;
  const label = `Spark ${sparkVersion}`;
  await withInstallLock(installer, `Installing ${label}`, `${chosen.home}.lock`, async () => {
    if (!hasSpark()) {
      const { uv, about } = await installTools(cacheDir, cacheDir, label, { ...installer, print() {} });
      await rm(chosen.home, { recursive: true, force: true });
      await uv(["venv", "--no-project", "--python", usual.python, chosen.home]);
      const options = ["--no-deps", "--compile-bytecode", UNCOMPRESSED_SPARK];
      await uv(["pip", "install", "--python", python, ...options, ...chosen.packages]);
      const [site = ""] = (await about(python)).folders;
      await addSiteFolders(site, (await about(usual.python)).folders);
      await symlink(join(site, "pyspark"), sparkHome);
    }
    if (!existsSync(javaHome)) {
      await rm(javaHome, { force: true });
      await symlink((await anyJava(cacheDir, [javaMajor])).home, javaHome);
    }
    installer.report({ waitingFor: `Preparing ${label} to start faster` });
    await ensureClassArchive(cacheDir, toolchain, installer.signal);
    await writeFile(marker, "");
  });
}
