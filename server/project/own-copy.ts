import { hostname } from "node:os";
import { sep } from "node:path";
import type { Workspace } from "./workspace";

/** Where a run was submitted. */
export type RunOrigin = { host: string; projectDir: string };

/**
 * The name prefix of a temporary folder in which `rookery impact` has assembled a project. No other copy of the project
 * can replace it.
 */
export const IMPACT_FOLDER_PREFIX = "rookery-impact-";

/**
 * This process's copy of a run's project. `isOther` means that it is not the folder that the run was submitted from.
 */
export async function localProjectCopy(
  { workspace, settings }: { workspace: Workspace; settings: { projectsDir: string } },
  { host, projectDir }: RunOrigin,
  pipeline: string,
): Promise<{ projectDir: string; isOther: boolean }> {
  const isServed = `${projectDir}${sep}`.startsWith(`${settings.projectsDir}${sep}`);
  const own =
    isServed || projectDir.includes(sep + IMPACT_FOLDER_PREFIX)
      ? projectDir
      : ((await workspace.find(pipeline))?.project.dir ?? projectDir);
  return { projectDir: own, isOther: own !== projectDir || host !== hostname() };
}
