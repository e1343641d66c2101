import { randomUUID } from "node:crypto";
import { mkdir, rename, rm, rmdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { Refusal } from "@/server/domain/errors";
import type { NodeDef } from "@/server/domain/node-definition";
import { counted, listed } from "@/server/domain/wording";
import { copyListed, flush } from "@/server/store/copy-files";
import { fingerprintOf } from "@/server/store/fingerprint";
import { type ListedFile, type Listing, narrowed } from "@/server/store/listing";
import type { S3 } from "@/server/store/s3";
import { filesKind } from "@/server/versions/versions";

/** The files that Rookery last wrote to a path. */
type LastCopy = { files: string[]; stamp: string; fingerprint: string };

const TABLE_PART = /^(part-\d.*|_SUCCESS|\..*\.crc)$/;

/**
 * A path in the YAML permits Rookery to write that file, or a table's parts in that folder. It does not permit clearing
 * other files from the folder, or replacing whichever file a scenario's value happens to name.
 */
export function refuseIfForeign(node: NodeDef, there: Listing, ours: string[]): void {
  const isMeant = ({ name }: ListedFile) =>
    !node.bound && (name === "" || (node.type === "table" && TABLE_PART.test(basename(name))));
  const own = new Set(ours);
  const foreign = there.files.find((file) => !own.has(file.name) && !isMeant(file));
  if (!foreign) return;
  const what = there.isFolder ? `${basename(there.path)} holds ${foreign.name}` : `${basename(there.path)} is there`;
  throw new Refusal("conflict", `${what}, and Rookery did not put it there. Move it, or change the path`);
}

const isBookkeeping = ({ name }: ListedFile) => /^(_SUCCESS|\..*\.crc)$/.test(basename(name));

/**
 * The files in a folder that Rookery cannot prove it wrote, and so must not delete. If one of its own files was
 * overwritten, it cannot tell which one, so all files count as foreign.
 */
export async function foreignFiles(node: NodeDef, there: Listing, last: LastCopy | null): Promise<ListedFile[]> {
  if (!there.isFolder) return [];
  const names = new Set(last?.files);
  const own = narrowed(
    there,
    there.files.filter(({ name }) => names.has(name)),
  );
  const isIntact =
    own.stamp === last?.stamp ||
    (!there.s3 && own.files.length > 0 && (await fingerprintOf(own, filesKind(node))) === last?.fingerprint);
  const foreign = there.files.filter(({ name }) => !isIntact || !names.has(name));
  return foreign.every(isBookkeeping) ? [] : foreign;
}

/** For example, "2 partitions (day=1, day=2) and 1 file". */
export function foreignText(files: ListedFile[]): string {
  const folders = files.filter((file) => !isBookkeeping(file)).map(({ name }) => dirname(name));
  const partitions = [...new Set(folders)].filter((folder) => folder !== ".");
  const loose = folders.filter((folder) => folder === ".").length;
  const names = `${partitions.slice(0, 3).join(", ")}${partitions.length > 3 ? ", …" : ""}`;
  return listed(
    [
      partitions.length > 0 ? `${counted(partitions.length, "partition")} (${names})` : [],
      loose > 0 ? counted(loose, "file") : [],
    ].flat(),
  );
}

/** Files at the target that must not be deleted. `onMoved` receives the folder that they were moved to. */
type KeptFiles = { files: ListedFile[]; onMoved: (folder: string) => void };

/** Spark, Hive and PyArrow skip names with a leading underscore, so a table that contains the target gains no rows. */
function folderForKept(target: string): string {
  const time = new Date().toISOString().replace(/[-:]|\..*/g, "");
  return target.replace(/([^/]+)\/*$/, (_, name) => `_${name}.replaced-${time}-${randomUUID().slice(0, 4)}`);
}

/** Readers never see a partial copy at the path. A folder replaces the old one through two renames. */
export async function placeCopy(
  source: Listing,
  target: string,
  there: Listing | undefined,
  kept: KeptFiles,
): Promise<void> {
  const beside = (word: string) => join(dirname(target), `.rookery-${word}-${randomUUID()}`);
  const keptNames = new Set(kept.files.map(({ name }) => name));
  const [draft, old] = [beside("new"), keptNames.size > 0 ? folderForKept(target) : beside("old")];
  await mkdir(dirname(target), { recursive: true });
  try {
    await flush(await copyListed(source, draft));
    const mustMove = there && (there.isFolder || source.isFolder);
    if (mustMove) await rename(target, old);
    await rename(draft, target).catch(async (error) => {
      if (mustMove) await rename(old, target);
      throw error;
    });
    if (keptNames.size === 0) return await rm(old, { recursive: true, force: true });
    kept.onMoved(old);
    for (const { name } of there?.files ?? []) if (!keptNames.has(name)) await removeWithFolders(old, name);
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

/** Removes a file, and any parent folders that become empty. */
async function removeWithFolders(root: string, name: string): Promise<void> {
  await rm(join(root, name), { force: true });
  for (let folder = dirname(name); folder !== "."; folder = dirname(folder))
    await rmdir(join(root, folder)).catch(() => {});
}

/** S3 cannot swap folders. As with Spark's own writes, _SUCCESS exists only while the parts are complete. */
export async function placeInS3(
  s3: S3,
  source: Listing,
  target: string,
  there: Listing | undefined,
  kept: KeptFiles,
): Promise<void> {
  const isMarker = ({ name }: ListedFile) => name === "_SUCCESS";
  const parts = source.files.filter((file) => !isMarker(file) && !/^\..*\.crc$/.test(basename(file.name)));
  const paths = (files: ListedFile[] = []) => files.map(({ path }) => path);
  const names = new Set(parts.map(({ name }) => name));
  if (kept.files.length > 0) {
    const folder = folderForKept(target);
    await s3.copyAll(kept.files, folder);
    kept.onMoved(folder);
  }
  await s3.remove(paths(there?.files.filter(isMarker)));
  await s3.uploadAll(parts, target.replace(/\/+$/, ""));
  await s3.remove(paths(there?.files.filter((file) => !names.has(file.name) && !isMarker(file))));
  if (source.files.some(isMarker)) await s3.upload(new Uint8Array(), `${target.replace(/\/+$/, "")}/_SUCCESS`);
}
