import { existsSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { isInstalled, packageDir } from "@/bin/bootstrap.mjs";
import { Refusal } from "@/server/domain/errors";
import { environmentFile, PROJECT_FILE, projectDirsIn } from "@/server/project/workspace";

export type Folders = { projectsDir: string; dataDir: string; environment?: string };

/** npm runs a script in the package's folder, but the user's paths are relative to where they typed the command. */
function workingDir(): string {
  const { INIT_CWD, npm_lifecycle_script } = process.env;
  const viaNpm = INIT_CWD && npm_lifecycle_script?.includes("bin/rookery.mjs") && process.cwd() === packageDir;
  return viaNpm ? INIT_CWD : process.cwd();
}

/** Resolves links, so that two spellings of a folder are equal. The path need not exist. */
function real(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(real(dirname(path)), basename(path));
}

export function userPath(path: string): string {
  return resolve(workingDir(), path);
}

/** Without `dir`, uses the working folder if it is a project, and otherwise the examples when in a checkout. */
export function findFolders(
  dir: string | undefined,
  { dataDir, env: environment }: { dataDir?: string; env?: string },
): Folders {
  const usesExamples = !isInstalled && dir === undefined && !existsSync(userPath(PROJECT_FILE));
  const named = userPath(dir ?? ".");
  const home = real(basename(named) === PROJECT_FILE ? dirname(named) : named);
  const projectsDir = usesExamples ? join(packageDir, "examples") : home;
  if (projectDirsIn(projectsDir).length === 0) {
    throw new Refusal(
      "not_found",
      `There is no ${PROJECT_FILE} in ${projectsDir}, nor in a folder directly inside it. \`rookery init DIR\` makes a project, and \`rookery adopt DIR\` one of a Kedro project or a Taipy app.`,
    );
  }
  // A mistyped name must not silently select the base settings.
  if (environment && !projectDirsIn(projectsDir).some((each) => existsSync(join(each, environmentFile(environment))))) {
    throw new Refusal(
      "not_found",
      `There is no ${environmentFile(environment)} in ${projectsDir}, so there is no environment ${environment}.`,
    );
  }
  const chosen = dataDir ?? process.env.ROOKERY_DATA_DIR;
  return { projectsDir, environment, dataDir: real(chosen ? userPath(chosen) : join(home, ".rookery")) };
}
