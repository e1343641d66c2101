import { readdir, readFile } from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import type { Hashes } from "@/server/domain/key-parts";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { fingerprintOf } from "@/server/store/fingerprint";
import { list, listFile } from "@/server/store/listing";
import { Store } from "@/server/store/store";
import { resolvedPackages } from "./resolved-packages";

export const REQUIREMENTS_FILE = "requirements.txt";

export type ProjectEnvironment = {
  home: string;
  python: string;
  /** Written last: the path of the folder that holds the packages. */
  marker: string;
  /** Hashes of the wheels and archives that the requirements name by path. */
  localFiles: Hashes;
  /** The same on every host. */
  id: string;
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
  if (!/\.(txt|in)$/.test(path)) return;
  for (const [word] of (await readFile(path, "utf8")).matchAll(/[^\s=]+\.(txt|in|whl|zip|tar\.gz)\b/g)) {
    for (const from of new Set([dirname(path), projectDir])) await namedFiles(projectDir, resolve(from, word), hashes);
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

/** Where the packages of the project's requirements.txt are, or will be. Undefined if it has none. */
export async function projectEnvironment(
  settings: Settings,
  projectDir: string,
): Promise<ProjectEnvironment | undefined> {
  const hashes: Hashes = {};
  await namedFiles(projectDir, join(projectDir, REQUIREMENTS_FILE), hashes);
  if (!hashes[REQUIREMENTS_FILE]) return undefined;
  const { python, pythonRuntime } = settings.toolchain;
  const id = hashOf([hashes, pythonRuntime]).slice(0, 32);
  const resolved = await resolvedPackages(new Store(settings), id);
  const usual = await installedAt(join(settings.cacheDir, "projects", hashOf([projectDir, id, python]).slice(0, 16)));
  // The cache is also that of other data folders, which may have resolved them at another time.
  const fits = !resolved || !usual.installed || usual.installed.join() === resolved.join();
  const own = fits ? usual : await installedAt(`${usual.home}-${hashOf(resolved).slice(0, 8)}`);
  return {
    ...own,
    id,
    resolved,
    localFiles: Object.fromEntries(Object.entries(hashes).filter(([name]) => !/\.(txt|in)$/.test(name))),
    packages: own.installed ?? resolved,
  };
}
