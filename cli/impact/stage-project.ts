import { constants, existsSync } from "node:fs";
import { cp, mkdir, readdir, realpath, stat, symlink } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { Refusal } from "@/server/domain/errors";
import { groupBy } from "@/server/domain/group-by";
import { PROJECT_FILE, projectDirsIn } from "@/server/project/workspace";
import { SMALL_BYTES } from "@/server/store/fingerprint";
import { checkOut, repositoryOf, trackedFiles } from "./git";

/** Assembles the project as it would be after a merge: the other code, with the live project's untracked data. */

const NO_PART = new Set([".git", ".rookery", "__pycache__"]);
const SOURCE = /\.(py|sql|[cm]?[jt]s|ipynb|scala|java)$|(^|\/)(rookery(\.[^/]+)?\.yaml|requirements[^/]*\.txt)$/;

/** `isLinked` marks entries that are not worth copying: a folder of packages, or a link to a folder. */
type Entry = { path: string; sizeBytes: number; isLinked?: boolean };

async function entriesIn(root: string, dataDir: string, folder = "", found = new Map<string, Entry>()) {
  for (const entry of await readdir(join(root, folder), { withFileTypes: true })) {
    const [name, path] = [join(folder, entry.name), join(root, folder, entry.name)];
    const stats = NO_PART.has(entry.name) || path === dataDir ? undefined : await stat(path).catch(() => undefined);
    if (stats?.isFile()) found.set(name, { path, sizeBytes: stats.size });
    else if (stats?.isDirectory()) {
      const isLinked = entry.isSymbolicLink() || entry.name === "node_modules" || existsSync(join(path, "pyvenv.cfg"));
      if (isLinked) found.set(name, { path, sizeBytes: 0, isLinked });
      else await entriesIn(root, dataDir, name, found);
    }
  }
  return found;
}

type Sources = { liveDir: string; otherDir: string; dataDir: string; isFromGit: boolean };

async function chosenEntries({ liveDir, otherDir, dataDir, isFromGit }: Sources): Promise<Map<string, Entry>> {
  const [chosen, live] = [await entriesIn(otherDir, dataDir), await entriesIn(liveDir, dataDir)];
  const [inLive, inOther] = [
    await trackedFiles(liveDir),
    isFromGit ? new Set(chosen.keys()) : await trackedFiles(otherDir),
  ];
  const folders = new Set(
    [...chosen.keys()].flatMap((name) => name.split("/").map((_, n, parts) => parts.slice(0, n).join("/"))),
  );
  for (const [name, entry] of live) {
    // Without git, a source file missing from the other folder counts as deleted, and any other file as data.
    const isUntracked = inLive ? !inLive.has(name) : !SOURCE.test(name);
    const isOthers = chosen.has(name) && (!inLive || inOther?.has(name) || SOURCE.test(name));
    // Nothing may be placed under a link, since that would write into the link's target.
    const isInTheWay =
      folders.has(name) || name.split("/").some((_, n, parts) => chosen.has(parts.slice(0, n).join("/")));
    if (isUntracked && !isOthers && !isInTheWay && !`${entry.path}/`.startsWith(`${otherDir}/`))
      chosen.set(name, entry);
  }
  return chosen;
}

/** Copies files, so that a task that writes next to its code cannot change the live project. Large data is linked. */
async function stage(sources: Sources, scratch: string): Promise<string> {
  const { liveDir } = sources;
  const staged = join(scratch, "staged", basename(liveDir));
  await mkdir(staged, { recursive: true });
  // A path such as ../data then resolves as it does from the live project.
  for (const name of await readdir(dirname(liveDir)).catch(() => []))
    if (name !== basename(liveDir)) await symlink(join(dirname(liveDir), name), join(dirname(staged), name));
  for (const entries of groupBy([...(await chosenEntries(sources))], ([name]) => name.split("/")[0]).values()) {
    const isLarge = entries.reduce((sum, [, { sizeBytes }]) => sum + sizeBytes, 0) > SMALL_BYTES;
    for (const [name, { path, isLinked }] of entries) {
      const target = join(staged, name);
      await mkdir(dirname(target), { recursive: true });
      if (isLinked || (isLarge && !SOURCE.test(name))) await symlink(await realpath(path), target);
      else await cp(path, target, { dereference: true, preserveTimestamps: true, mode: constants.COPYFILE_FICLONE });
    }
  }
  return staged;
}

/**
 * The other code is a `dir` or a `ref`. A project in a repository is staged with the whole repository, since it may use
 * files outside its folder.
 */
export async function stageProject(
  { projectsDir: liveDir, dataDir }: { projectsDir: string; dataDir: string },
  { dir = "", ref }: { dir?: string; ref?: string },
  scratch: string,
): Promise<{ dir: string; notes: string[] }> {
  const live = await repositoryOf(liveDir);
  if (ref !== undefined && !live) throw new Refusal("invalid_request", `--ref: git tracks nothing in ${liveDir}.`);
  const checkout = live && ref !== undefined ? await checkOut(live.root, ref, scratch) : undefined;
  const given = checkout ? join(checkout.dir, live?.prefix ?? "") : dir;
  if (projectDirsIn(given).length === 0)
    throw new Refusal("not_found", `There is no ${PROJECT_FILE} in ${ref ?? given}.`);
  const other = checkout ? { root: checkout.dir, prefix: live?.prefix } : await repositoryOf(given);
  const isWhole = live && other && live.prefix === other.prefix;
  const roots = isWhole ? { liveDir: live.root, otherDir: other.root } : { liveDir, otherDir: await realpath(given) };
  const staged = await stage({ ...roots, dataDir, isFromGit: checkout !== undefined }, scratch);
  return { dir: isWhole ? resolve(staged, live.prefix) : staged, notes: checkout?.notes ?? [] };
}
