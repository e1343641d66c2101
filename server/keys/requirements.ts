import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { PipelineDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import type { Hashes } from "@/server/domain/key-parts";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { Store } from "@/server/store/store";
import { RequirementFiles } from "./requirement-files";
import { resolvedPackages } from "./resolved-packages";

const USUAL_FILE = "requirements.txt";

export type PackagesScope = { settings: Settings; projectDir: string; pipeline: Pick<PipelineDef, "requirements"> };

export const asksForPackages = (projectDir: string, { requirements }: PackagesScope["pipeline"]) =>
  requirements !== undefined || existsSync(join(projectDir, USUAL_FILE));

export type ProjectEnvironment = {
  /** The packages, or the file that lists them. */
  wanted: string | string[];
  /** The folders of packages that are built from source. */
  localPackages: string[];
  /** For messages. */
  label: string;
  home: string;
  python: string;
  /** Written last: the path of the folder that holds the packages. */
  marker: string;
  /** Hashes of the wheels, archives and source folders that the requirements name by path. */
  localFiles: Hashes;
  /** Does not depend on the host. */
  id: string;
  /** Under this id 0.1.0 recorded the versions. It never tried their imports, so they are only a starting point. */
  formerId: string;
  /** Each of these has names with versions: those on this machine, those of the store's record, and those for a key. */
  installed?: string[];
  resolved?: string[];
  packages?: string[];
};

/** Every key of a Python task asks this, and a turn of the thread pool would cost more than the reading does. */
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

/** Where the project's packages are, or will be. Undefined if it asks for none. */
export async function projectEnvironment({
  settings,
  projectDir,
  pipeline: { requirements },
}: PackagesScope): Promise<ProjectEnvironment | undefined> {
  const wanted = requirements ?? USUAL_FILE;
  const files = new RequirementFiles(projectDir);
  const { hashes, localPackages } = files;
  if (typeof wanted === "string") {
    await files.addFile(resolve(projectDir, wanted));
    const isThere = Object.keys(hashes).length > 0;
    if (!isThere && requirements)
      throw new Refusal("invalid_project", `requirements names ${wanted}, which does not exist.`);
    if (!isThere) return undefined;
  } else {
    if (wanted.length === 0) return undefined;
    await files.addNamedIn(wanted.join("\n"), projectDir);
  }
  const { python, pythonRuntime } = settings.toolchain;
  const id = hashOf([wanted, hashes, pythonRuntime]).slice(0, 32);
  const resolved = await resolvedPackages(new Store(settings), id);
  const usual = installedAt(join(settings.cacheDir, "projects", hashOf([projectDir, id, python]).slice(0, 16)));
  // The cache is also that of other data folders, which may have resolved them at another time.
  const fits = !resolved || !usual.installed || usual.installed.join() === resolved.join();
  const own = fits ? usual : installedAt(`${usual.home}-${hashOf(resolved).slice(0, 8)}`);
  return {
    ...own,
    wanted,
    localPackages,
    label: typeof wanted === "string" ? wanted : "requirements",
    id,
    formerId: hashOf([
      Object.fromEntries(Object.entries(hashes).filter(([name]) => !name.endsWith("/"))),
      pythonRuntime,
    ]).slice(0, 32),
    resolved,
    localFiles: Object.fromEntries(Object.entries(hashes).filter(([name]) => !/\.(txt|in|toml)$/.test(name))),
    packages: own.installed ?? resolved,
  };
}
