import { randomUUID } from "node:crypto";
import { mkdir, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { NodeDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { copyListed, flush } from "@/server/store/copy-files";
import type { ListedFile, Listing } from "@/server/store/listing";
import type { S3 } from "@/server/store/s3";

const TABLE_PART = /^(part-\d.*|_SUCCESS|\..*\.crc)$/;

/**
 * A path in the YAML tells Rookery to write that file, or a table's parts in that folder. It does not tell it to clear
 * a folder of other things, nor to replace whatever file a scenario's value happens to name.
 */
export function refuseIfForeign(node: NodeDef, there: Listing, ours: string[]): void {
  const isMeant = ({ name }: ListedFile) =>
    !node.bound && (name === "" || (node.type === "table" && TABLE_PART.test(basename(name))));
  const foreign = there.files.find((file) => !ours.includes(file.name) && !isMeant(file));
  if (!foreign) return;
  const what = there.isFolder ? `${basename(there.path)} holds ${foreign.name}` : `${basename(there.path)} is there`;
  throw new Refusal("conflict", `${what}, and Rookery did not put it there. Move it, or change the path`);
}

/** Nobody ever finds half a copy at the path. A folder is swapped for the old one by two renames. */
export async function placeCopy(source: Listing, target: string, there: Listing | undefined): Promise<void> {
  const beside = (word: string) => join(dirname(target), `.rookery-${word}-${randomUUID()}`);
  const [draft, old] = [beside("new"), beside("old")];
  await mkdir(dirname(target), { recursive: true });
  try {
    await flush(await copyListed(source, draft));
    const mustMove = there && (there.isFolder || source.isFolder);
    if (mustMove) await rename(target, old);
    await rename(draft, target).catch(async (error) => {
      if (mustMove) await rename(old, target);
      throw error;
    });
    await rm(old, { recursive: true, force: true });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

/** S3 cannot swap a folder. As with Spark's own writes, _SUCCESS is there only while the parts are whole. */
export async function placeInS3(s3: S3, source: Listing, target: string, there: Listing | undefined): Promise<void> {
  const isMarker = ({ name }: ListedFile) => name === "_SUCCESS";
  const parts = source.files.filter((file) => !isMarker(file) && !/^\..*\.crc$/.test(basename(file.name)));
  const paths = (files: ListedFile[] = []) => files.map(({ path }) => path);
  const names = new Set(parts.map(({ name }) => name));
  await s3.remove(paths(there?.files.filter(isMarker)));
  await s3.uploadAll(parts, target.replace(/\/+$/, ""));
  await s3.remove(paths(there?.files.filter((file) => !names.has(file.name) && !isMarker(file))));
  if (source.files.some(isMarker)) await s3.upload(new Uint8Array(), `${target.replace(/\/+$/, "")}/_SUCCESS`);
}
