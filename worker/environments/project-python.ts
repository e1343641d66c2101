import { type PackagesScope, projectEnvironment } from "@/server/keys/requirements";
import { recordPackages } from "@/server/keys/resolved-packages";
import { toolchainOf } from "@/server/platform/toolchains";
import { Store } from "@/server/store/store";
import { type Installer, withInstallLock } from "./install";
import { installRequirements } from "./install-requirements";
import { installSpark } from "./install-spark";

/**
 * The Python for a project's tasks. `isNew` means that its packages were just installed, so no key includes them yet.
 */
export async function projectPython(
  scope: PackagesScope,
  installer: Installer,
): Promise<{ python: string; isNew: boolean }> {
  const { settings } = scope;
  await installSpark(scope, installer);
  const own = await projectEnvironment(scope);
  if (!own || (own.installed && own.resolved))
    return { python: own?.python ?? toolchainOf(scope).python, isNew: false };
  await withInstallLock(installer, `Installing ${own.label}`, `${own.home}.lock`, async () => {
    if (!(await projectEnvironment(scope))?.installed) await installRequirements(scope, own, installer);
    const { id, installed, resolved } = (await projectEnvironment(scope)) ?? own;
    if (installed && !resolved) await recordPackages(new Store(settings), id, installed);
  });
  return { python: own.python, isNew: !own.packages };
}
