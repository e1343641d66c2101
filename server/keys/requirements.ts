import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Refusal } from "@/server/domain/errors";
import type { Hashes } from "@/server/domain/key-parts";
import type { Runtime } from "@/server/domain/pipeline-definition";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { toolchainOf } from "@/server/platform/toolchains";
import { Store } from "@/server/store/store";
import { findOwnPython, type OwnPython } from "./own-python";
import { linesOf, RequirementFiles } from "./requirement-files";
import { resolvedPackages } from "./resolved-packages";

const USUAL_FILE = "requirements.txt";

export type PackagesScope = { settings: Settings; projectDir: string; pipeline: Runtime };

export const asksForPackages = (projectDir: string, { requirements, python }: Runtime) =>
  (requirements ?? python) !== undefined || existsSync(join(projectDir, USUAL_FILE));

export type ProjectEnvironment = {
  /** The packages, or the file that lists them. */
  wanted: string | string[];
  /** The user's own environment, which this one is layered on. */
  own?: OwnPython;
  /** The folders of packages that are built from source. */
  localPackages: string[];
  /** For messages. */
  label: string;
  home: string;
  python: string;
  /** A file that is written last, and contains the path of the packages' folder. */
  marker: string;
  /** Hashes of the wheels, archives and source folders that the requirements name by path, or of the user's environment. */
  localFiles: Hashes;
  /** Does not depend on the host. */
  id: string;
  /**
   * The id under which release 0.1.0 recorded the versions. It never tested their imports, so they are only a starting
   * point.
   */
  formerId: string;
  /**
   * Package names with versions: those installed on this machine, those recorded in the store, and those used in keys.
   */
  installed?: string[];
  resolved?: string[];
  packages?: string[];
};

/** Synchronous, because every Python task's key needs this, and the thread pool would cost more than the reads do. */
function installedAt(home: string) {
  const marker = join(home, ".built");
  const site = existsSync(marker) ? readFileSync(marker, "utf8") : "";
  const names = existsSync(site) ? readdirSync(site) : undefined;
  return {
    home,
    marker,
    python: join(home, "bin", "python"),
    installed: names?.filter((name) => name.endsWith(".dist-info")).sort(),
  };
}

/** The project's requirements, and the files that declare them. Undefined if it has none. */
export async function readRequirements(projectDir: string, { requirements, python }: Runtime) {
  const files = new RequirementFiles(projectDir);
  if (python !== undefined) return { wanted: [], files, own: findOwnPython(projectDir, python) };
  const wanted = requirements ?? USUAL_FILE;
  if (typeof wanted === "string") {
    await files.addFile(resolve(projectDir, wanted));
    const isThere = Object.keys(files.hashes).length > 0;
    if (!isThere && requirements)
      throw new Refusal("invalid_project", `requirements names ${wanted}, which does not exist.`);
    return isThere ? { wanted, files } : undefined;
  }
  await files.addNamedIn(wanted.join("\n"), projectDir);
  return wanted.length > 0 ? { wanted, files } : undefined;
}

/** Projects whose lists have the same lines share an environment, unless a package comes from a folder of the project. */
function sharingKey(projectDir: string, { lists, hashes }: RequirementFiles, localFiles: Hashes): unknown {
  const hasFolders = Object.keys(hashes).some((name) => name.endsWith("/"));
  const lines = lists.map(({ text, file }) => (file?.endsWith(".toml") ? [text] : linesOf(text).sort()));
  return [lines.map((each) => each.join("\n")).sort(), localFiles, hasFolders && projectDir];
}

/** Where the project's packages are, or will be, installed. Undefined if it requires none. */
export async function projectEnvironment(scope: PackagesScope): Promise<ProjectEnvironment | undefined> {
  const { settings, projectDir, pipeline } = scope;
  const asked = await readRequirements(projectDir, pipeline);
  if (!asked) return undefined;
  const { wanted, files, own } = asked;
  const hashes = own ? { python: hashOf(own) } : files.hashes;
  const localFiles = Object.fromEntries(Object.entries(hashes).filter(([name]) => !/\.(txt|in|toml)$/.test(name)));
  const { python, pythonRuntime } = toolchainOf(scope);
  const id = hashOf([wanted, hashes, pythonRuntime]).slice(0, 32);
  const resolved = await resolvedPackages(new Store(settings), id);
  const name = hashOf([sharingKey(projectDir, files, localFiles), pythonRuntime, python]).slice(0, 16);
  const usual = installedAt(join(settings.cacheDir, "projects", name));
  // Other data folders share the cache, and may have resolved the same requirements to other versions.
  const fits = !resolved || !usual.installed || usual.installed.join() === resolved.join();
  const place = fits ? usual : installedAt(`${usual.home}-${hashOf(resolved).slice(0, 8)}`);
  return {
    ...place,
    wanted,
    own,
    localPackages: files.localPackages,
    label: own ? `what Rookery adds to ${pipeline.python}` : typeof wanted === "string" ? wanted : "requirements",
    id,
    formerId: hashOf([
      Object.fromEntries(Object.entries(hashes).filter(([name]) => !name.endsWith("/"))),
      pythonRuntime,
    ]).slice(0, 32),
    resolved,
    localFiles,
    packages: place.installed ?? resolved,
  };
}
