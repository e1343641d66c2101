import { type BigIntStats, statSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { sha256 } from "@/server/platform/hash";

export type ListedFile = {
  /** Relative to the listed folder; empty where a single file was listed. */
  name: string;
  path: string;
  sizeBytes: number;
  /** No write can leave this as it was, because a program cannot set ctime. */
  stamp: string;
  changedAtMs: number;
};

export type Listing = { path: string; isFolder: boolean; files: ListedFile[]; sizeBytes: number; stamp: string };

/** Not through the thread pool, whose round trip and error object cost twenty times the call. */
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

async function walk(path: string, name: string, stats: BigIntStats | undefined): Promise<ListedFile[]> {
  if (stats?.isFile()) return [listed(name, path, stats)];
  if (!stats?.isDirectory()) return [];
  const children = (await readdir(path)).sort().map(async (child) => {
    const childPath = join(path, child);
    return walk(childPath, join(name, child), statIfThere(childPath));
  });
  return (await Promise.all(children)).flat();
}

/** A file, or every file under a folder, in order of name and through links. Undefined if nothing is there. */
export async function list(path: string): Promise<Listing | undefined> {
  const stats = statIfThere(path);
  if (!stats?.isFile() && !stats?.isDirectory()) return undefined;
  const files = await walk(path, "", stats);
  return {
    path,
    isFolder: stats.isDirectory(),
    files,
    sizeBytes: files.reduce((sum, file) => sum + file.sizeBytes, 0),
    stamp: sha256(files.map((file) => `${file.name}\0${file.stamp}`).join("\0")),
  };
}
