import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import type { PipelineDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import type { Hashes } from "@/server/domain/key-parts";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { fingerprintOf } from "@/server/store/fingerprint";
import { list, listFile } from "@/server/store/listing";
import { Store } from "@/server/store/store";
import { resolvedPackages } from "./resolved-packages";

const USUAL_FILE = "requirements.txt";

export type PackagesPlace = { settings: Settings; projectDir: string; pipeline: Pick<PipelineDef, "requirements"> };

/** The file that lists the project's packages, unless rookery.yaml does. */
export const requirementsFile = ({ requirements = USUAL_FILE }: PackagesPlace["pipeline"]) =>
  typeof requirements === "string" ? requirements : undefined;

export const asksForPackages = (projectDir: string, { requirements }: PackagesPlace["pipeline"]) =>
  requirements !== undefined || existsSync(join(projectDir, USUAL_FILE));

export type ProjectEnvironment = {
  /** The packages, or the file that lists them. */
  wanted: string | string[];
  /** For messages. */
  label: string;
  home: string;
  python: string;
  /** Written last: the path of the folder that holds the packages. */
  marker: string;
  /** Hashes of the wheels and archives that the requirements name by path. */
  localFiles: Hashes;
  /** The same on every host. */
  id: string;
  /** Under this id 0.1.0 recorded the versions. It never tried their imports, so they are only a starting point. */
  formerId: string;
  /** Each of these has names with versions: those on this machine, those of the store's record, and those for a key. */
  installed?: string[];
  resolved?: string[];
  packages?: string[];
};

/** The requirements file and those that it names, such as `-r more.txt` or a wheel. */
async function namedFiles(projectDir: string, path: string, hashes: Hashes): Promise<void> {
  const name = relative(projectDir, path);
  const listing = name in hashes || !(await listFile(path)) ? undefined : await list(path);
  if (!listing) return;
  hashes[name] = await fingerprintOf(listing, "file");
  if (/\.(txt|in)$/.test(path)) await filesNamedIn(projectDir, await readFile(path, "utf8"), dirname(path), hashes);
}

async function filesNamedIn(projectDir: string, text: string, folder: string, hashes: Hashes): Promise<void> {
  for (const [word] of text.matchAll(/[^\s=]+\.(txt|in|whl|zip|tar\.gz)\b/g)) {
    for (const from of new Set([folder, projectDir])) await namedFiles(projectDir, resolve(from, word), hashes);
  }
}

async function installedAt(home: string) {
  const marker = join(home, ".built");
  const names = await readFile(marker, "utf8")
    .then((site) => readdir(site))
    .catch(() => undefined);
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
}: PackagesPlace): Promise<ProjectEnvironment | undefined> {
  const wanted = requirements ?? USUAL_FILE;
  const hashes: Hashes = {};
  if (typeof wanted === "string") {
    await namedFiles(projectDir, resolve(projectDir, wanted), hashes);
    const isThere = Object.keys(hashes).length > 0;
    if (!isThere && requirements)
      throw new Refusal("invalid_project", `requirements names ${wanted}, which does not exist.`);
    if (!isThere) return undefined;
  } else {
    if (wanted.length === 0) return undefined;
    await filesNamedIn(projectDir, wanted.join("\n"), projectDir, hashes);
  }
  const { python, pythonRuntime } = settings.toolchain;
  const id = hashOf([wanted, hashes, pythonRuntime]).slice(0, 32);
  const resolved = await resolvedPackages(new Store(settings), id);
  const usual = await installedAt(join(settings.cacheDir, "projects", hashOf([projectDir, id, python]).slice(0, 16)));
  // The cache is also that of other data folders, which may have resolved them at another time.
  const fits = !resolved || !usual.installed || usual.installed.join() === resolved.join();
  const own = fits ? usual : await installedAt(`${usual.home}-${hashOf(resolved).slice(0, 8)}`);
  return {
    ...own,
    wanted,
    label: typeof wanted === "string" ? wanted : "requirements",
    id,
    formerId: hashOf([hashes, pythonRuntime]).slice(0, 32),
    resolved,
    localFiles: Object.fromEntries(Object.entries(hashes).filter(([name]) => !/\.(txt|in|toml)$/.test(name))),
    packages: own.installed ?? resolved,
  };
}
