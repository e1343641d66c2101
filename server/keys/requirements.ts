import { readdir, readFile } from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import type { Hashes } from "@/server/domain/key-parts";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { fingerprintOf } from "@/server/store/fingerprint";
import { list, listFile } from "@/server/store/listing";

export const REQUIREMENTS_FILE = "requirements.txt";

export type ProjectEnvironment = {
  home: string;
  python: string;
  /** Written last: the path of the folder that holds the packages. */
  marker: string;
  /** Hashes of the wheels and archives that the requirements name by path. */
  localFiles: Hashes;
  /** Names with their resolved versions. Absent until a worker has installed them. */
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

/** Where the packages of the project's requirements.txt are, or will be. Undefined if it has none. */
export async function projectEnvironment(
  settings: Settings,
  projectDir: string,
): Promise<ProjectEnvironment | undefined> {
  const hashes: Hashes = {};
  await namedFiles(projectDir, join(projectDir, REQUIREMENTS_FILE), hashes);
  if (!hashes[REQUIREMENTS_FILE]) return undefined;
  const { python, pythonRuntime } = settings.toolchain;
  const home = join(settings.cacheDir, "projects", hashOf([projectDir, hashes, python, pythonRuntime]).slice(0, 16));
  const marker = join(home, ".built");
  const installed = await readFile(marker, "utf8")
    .then((site) => readdir(site))
    .catch(() => undefined);
  return {
    home,
    marker,
    python: join(home, "bin", "python"),
    localFiles: Object.fromEntries(Object.entries(hashes).filter(([name]) => !/\.(txt|in)$/.test(name))),
    packages: installed?.filter((name) => name.endsWith(".dist-info")).sort(),
  };
}
