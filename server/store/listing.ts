import { type BigIntStats, readdirSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { setImmediate } from "node:timers/promises";
import { glob } from "tinyglobby";
import type { S3Access } from "@/server/domain/node-definition";
import { hasWildcard } from "@/server/domain/paths";
import { sha256 } from "@/server/platform/hash";

export type ListedFile = {
  /** Relative to the listed folder; empty where a single file was listed. */
  name: string;
  path: string;
  sizeBytes: number;
  /** Every write changes this, because a program cannot set ctime. */
  stamp: string;
  changedAtMs: number;
  /** The content's hash, if it is already known. */
  hash?: string;
};

/** The file names are relative to `base`: the path itself, or for a glob the folder that it starts in. */
export type Listing = {
  path: string;
  base: string;
  isFolder: boolean;
  files: ListedFile[];
  sizeBytes: number;
  stamp: string;
  /** Present if the files are objects in S3, whose paths are then URLs. `Store.fetch` downloads them. */
  s3?: S3Access;
};

/** Synchronous, because the thread pool's round trip and error object cost twenty times as much as the call. */
function statIfThere(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true, throwIfNoEntry: false });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOTDIR") return undefined;
    throw error;
  }
}

function listed(name: string, path: string, stats: BigIntStats): ListedFile {
  const stamp = `${stats.ino}:${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}`;
  return { name, path, sizeBytes: Number(stats.size), stamp, changedAtMs: Number(stats.ctimeMs) };
}

export async function listFile(path: string): Promise<ListedFile | undefined> {
  const stats = statIfThere(path);
  return stats?.isFile() ? listed("", path, stats) : undefined;
}

/** Folders are also read synchronously. After this many, the walk yields to the event loop. */
const FOLDERS_IN_A_TURN = 100;

async function walk(root: string, rootName: string, rootStats: BigIntStats | undefined): Promise<ListedFile[]> {
  const files: ListedFile[] = [];
  let folders = 0;
  async function enter(path: string, name: string): Promise<void> {
    if (++folders % FOLDERS_IN_A_TURN === 0) await setImmediate();
    for (const child of readdirSync(path).sort()) {
      const [childPath, childName] = [join(path, child), join(name, child)];
      const stats = statIfThere(childPath);
      if (stats?.isFile()) files.push(listed(childName, childPath, stats));
      else if (stats?.isDirectory()) await enter(childPath, childName);
    }
  }
  if (rootStats?.isFile()) return [listed(rootName, root, rootStats)];
  if (rootStats?.isDirectory()) await enter(root, rootName);
  return files;
}

export function listingOf(path: string, base: string, isFolder: boolean, files: ListedFile[]): Listing {
  const sizeBytes = files.reduce((sum, file) => sum + file.sizeBytes, 0);
  return {
    path,
    base,
    isFolder,
    files,
    sizeBytes,
    stamp: sha256(files.map((file) => `${file.name}\0${file.stamp}`).join("\0")),
  };
}

/**
 * The pattern starts below the deepest existing folder, so that a bracket in a real folder's name is not glob syntax.
 */
async function listGlob(path: string): Promise<Listing | undefined> {
  let base = path;
  while (!statIfThere(base)) base = dirname(base);
  const pattern = relative(base, path);
  if (!hasWildcard(pattern)) return undefined;
  const matches = await glob(pattern, { cwd: base, onlyFiles: false, expandDirectories: false });
  const found = await Promise.all(
    matches.map((match) => join(base, match)).map((each) => walk(each, relative(base, each), statIfThere(each))),
  );
  const files = [...new Map(found.flat().map((file) => [file.name, file])).values()].sort((a, b) =>
    a.name < b.name ? -1 : 1,
  );
  return files.length > 0 ? listingOf(path, base, true, files) : undefined;
}

/**
 * Lists a file, or every file under a folder or a glob, sorted by name and following links. Undefined if nothing
 * exists.
 */
export async function list(path: string): Promise<Listing | undefined> {
  const stats = statIfThere(path);
  if (!stats) return listGlob(path);
  return stats.isFile() || stats.isDirectory()
    ? listingOf(path, path, stats.isDirectory(), await walk(path, "", stats))
    : undefined;
}

/** Whether it is a folder with `key=value` folders in it. */
export const isPartitioned = ({ files }: Listing) => files.some(({ name }) => /=.*\//.test(name));

/** Some of a listing's files, as a listing of the same folder. */
export const narrowed = ({ path, base, isFolder }: Listing, files: ListedFile[]) =>
  listingOf(path, base, isFolder, files);
