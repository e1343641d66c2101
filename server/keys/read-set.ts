import { createHmac } from "node:crypto";
import { lstatSync, readdirSync, readlinkSync, statSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { globSync } from "tinyglobby";
import type { Hashes } from "@/server/domain/key-parts";
import { hashFile, SMALL_BYTES } from "@/server/store/fingerprint";
import { listFile } from "@/server/store/listing";

/** What a task read besides its inputs and its code, with a fingerprint of each. */

export type ReadKind = "file" | "exists" | "size" | "time" | "link" | "listing" | "glob" | "variable";

export type Read = {
  kind: ReadKind;
  /** A variable's name, or a path: relative inside the project, and absolute outside it. */
  name: string;
  /** `MISSING`, or a keyed hash. What was read may be a credential, so this is never shown. */
  fingerprint: string;
  /** The file is not hashed again while it has this stamp. */
  stamp?: string;
  /** The file belongs to so much data that only its stamp is compared. */
  byStamp?: boolean;
  /** The paths in a listing or a glob that the task created itself, relative to the project. */
  own?: string[];
  /** The listing's fingerprint also covers which entries are folders. Listings from earlier releases do not. */
  withKinds?: boolean;
  /** The task created the path because it was missing, so the result is also valid if the path is missing again. */
  mayBeMissing?: boolean;
};

export type ReadSet = {
  /** Where the task ran. `isOtherCopy`: in a folder other than the one that its run was submitted from. */
  host: string;
  projectDir: string;
  isOtherCopy?: boolean;
  reads: Read[];
};

/** Everything that a result depends on beyond its key. The fields are those of Result in prisma/schema.prisma. */
export type ReadAudit = {
  loaded: Hashes;
  reads?: ReadSet;
  unseen?: string;
  uncacheableReason?: string;
  recorder?: string;
};

export const MISSING = "missing";

const IGNORED_NAMES = new Set(["__pycache__", ".rookery", ".git", ".DS_Store"]);

const keyedHash = (key: string, text: string) =>
  createHmac("sha256", key).update(text).digest("base64url").slice(0, 22);

export function kindAt(path: string): "file" | "folder" | undefined {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats && (stats.isDirectory() ? "folder" : "file");
  } catch {
    return undefined;
  }
}

/**
 * The paths that a pattern matches. The pattern starts below the deepest existing folder, because a real folder name
 * may contain a bracket.
 */
export function matchesOf(pattern: string): string[] {
  let base = dirname(pattern);
  while (kindAt(base) !== "folder") base = dirname(base);
  const options = { cwd: base, dot: true, onlyFiles: false, expandDirectories: false };
  const ignore = [...IGNORED_NAMES].map((name) => `**/${name}/**`);
  const found = globSync(relative(base, pattern).replace(/[()]/g, "\\$&"), { ...options, ignore });
  // As in a shell, a wildcard skips hidden names unless the pattern contains one.
  const isHidden = (name: string) => /(^|\/)\./.test(name);
  return found
    .filter((name) => !isHidden(name) || isHidden(relative(base, pattern)))
    .map((name) => resolve(base, name));
}

/** The paths in a folder, or those that a glob matches. Undefined if there is no such folder. */
export function entriesOf(kind: "listing" | "glob", path: string): string[] | undefined {
  if (kind === "glob") return matchesOf(path);
  if (kindAt(path) !== "folder") return undefined;
  return readdirSync(path).flatMap((name) => (IGNORED_NAMES.has(name) ? [] : resolve(path, name)));
}

const foldersIn = (path: string) =>
  readdirSync(path, { withFileTypes: true }).flatMap((entry) => (entry.isDirectory() ? resolve(path, entry.name) : []));

function detailOf(kind: "size" | "time" | "link", path: string, key: string): string {
  try {
    if (kind === "link") return keyedHash(key, lstatSync(path).isSymbolicLink() ? readlinkSync(path) : "");
    const { size, mtimeNs } = statSync(path, { bigint: true });
    return keyedHash(key, kind === "size" ? `${size}` : `${size} ${mtimeNs}`);
  } catch {
    return MISSING;
  }
}

/**
 * The current fingerprint of a read on this machine. `known` is an earlier one, reused if a file's stamp is unchanged.
 */
export async function observe(
  key: string,
  projectDir: string,
  read: Omit<Read, "fingerprint">,
  known?: string,
): Promise<string> {
  const { kind, name } = read;
  if (kind === "variable")
    return process.env[name] === undefined ? MISSING : keyedHash(key, `${name}=${process.env[name]}`);
  const path = resolve(projectDir, name);
  if (kind === "exists") return kindAt(path) ?? MISSING;
  if (kind === "size" || kind === "time" || kind === "link") return detailOf(kind, path, key);
  try {
    if (kind !== "file") {
      const own = new Set(read.own?.map((each) => resolve(projectDir, each)));
      const entries = entriesOf(kind, path)?.filter((each) => !own.has(each));
      const folders = new Set(entries && read.withKinds ? foldersIn(path) : []);
      return entries
        ? keyedHash(
            key,
            entries
              .map((each) => relative(dirname(path), each) + (folders.has(each) ? "/" : ""))
              .sort()
              .join("\0"),
          )
        : MISSING;
    }
    const file = await listFile(path);
    if (!file || (file.sizeBytes === 0 && name.endsWith("-wal"))) return MISSING;
    if (known && file.stamp === read.stamp) return known;
    return keyedHash(key, read.byStamp || file.sizeBytes > SMALL_BYTES ? file.stamp : await hashFile(file));
  } catch {
    return "unreadable";
  }
}
