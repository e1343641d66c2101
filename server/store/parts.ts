import { statSync, utimesSync } from "node:fs";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import pMap from "p-map";
import { sha256 } from "@/server/platform/hash";
import { flushPath } from "./copy-files";
import { hashFile } from "./fingerprint";
import { type ListedFile, listFile } from "./listing";
import { REQUESTS_AT_ONCE } from "./s3";
import type { Store } from "./store";

/** A part is a file that is stored once, under the hash of its content, however many versions hold it. */
export type Part = { hash: string; sizeBytes: number };

/**
 * Every part is given this modification time. A part with another time was copied or modified, and is hashed before it
 * is trusted.
 */
const SEALED_MTIME = new Date("2000-01-01T00:00:00Z");

export const partEntry = ({ hash }: Part) => `parts/${hash}`;
export const partPath = (store: Store, part: Part) => store.absolute(partEntry(part));

const seal = (path: string) => utimesSync(path, SEALED_MTIME, SEALED_MTIME);

async function isHere(store: Store, part: Part): Promise<boolean> {
  const path = partPath(store, part);
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats?.size !== part.sizeBytes) return false;
  if (stats.mtimeMs === Number(SEALED_MTIME)) return true;
  const file = await listFile(path);
  if (!file || (await hashFile(file)) !== part.hash) return false;
  seal(path);
  return true;
}

async function notHere(store: Store, parts: Part[]): Promise<Part[]> {
  const missing: Part[] = [];
  for (const part of parts) if (!(await isHere(store, part))) missing.push(part);
  return missing;
}

/** With `mayRemember`, a recently cached listing is enough if it contains all the parts. */
async function notInBucket(store: Store, parts: Part[], mayRemember = false): Promise<Part[]> {
  const { bucket } = store;
  if (!bucket || parts.length === 0) return parts;
  if (parts.length <= REQUESTS_AT_ONCE) {
    const found = await Promise.all(parts.map((part) => bucket.list(partPath(store, part))));
    return parts.filter((part, n) => found[n]?.sizeBytes !== part.sizeBytes);
  }
  const area = store.absolute("parts");
  const { files = [] } = (await (mayRemember ? bucket.listPublished(area) : bucket.list(area))) ?? {};
  const sizes = new Map(files.map(({ name, sizeBytes }) => [name, sizeBytes]));
  const missing = parts.filter(({ hash, sizeBytes }) => sizes.get(hash) !== sizeBytes);
  return mayRemember ? notInBucket(store, missing) : missing;
}

/** The hashes of the parts that are missing or damaged. Downloads nothing. */
export async function lostParts(store: Store, parts: Part[]): Promise<Set<string>> {
  return new Set((await notInBucket(store, await notHere(store, parts), true)).map(({ hash }) => hash));
}

/** Downloads the parts to this machine. False if some are lost. */
export async function fetchParts(store: Store, parts: Part[]): Promise<boolean> {
  const { bucket } = store;
  const missing = await notHere(store, parts);
  if (!bucket || (await notInBucket(store, missing, true)).length > 0) return missing.length === 0;
  await mkdir(store.absolute("parts"), { recursive: true });
  async function pull(part: Part): Promise<void> {
    const [path, draft] = [partPath(store, part), await store.draftPath()];
    try {
      await bucket?.s3.download({ path: bucket.uri(path) }, draft);
      seal(draft);
      // Another reader may have fetched it meanwhile, and be reading it.
      if (!(await isHere(store, part))) await rename(draft, path);
    } finally {
      await rm(draft, { force: true });
    }
  }
  await pMap(missing, pull, { concurrency: REQUESTS_AT_ONCE });
  return true;
}

/** Stores the file that `write` creates at the path passed to it. */
async function storePart(store: Store, write: (path: string) => Promise<void>): Promise<Part> {
  const draft = await store.draftPath();
  try {
    await write(draft);
    // Hash the written file again, so that a concurrent edit is not stored under the old hash.
    const written = (await listFile(draft)) as ListedFile;
    const part = { hash: await hashFile(written), sizeBytes: written.sizeBytes };
    await flushPath(draft);
    seal(draft);
    await ((await isHere(store, part)) ? rm(draft, { force: true }) : rename(draft, partPath(store, part)));
    return part;
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
}

/** Makes parts that are on this machine durable. With a bucket, it uploads those that the bucket does not have. */
export async function persistParts(store: Store, parts: Part[]): Promise<void> {
  await mkdir(store.absolute("parts"), { recursive: true });
  await flushPath(store.absolute("parts"));
  const { bucket } = store;
  if (!bucket) return;
  const unsent = new Map((await notInBucket(store, parts)).map((part) => [partPath(store, part), part]));
  await pMap(unsent, async ([path, part]) => (await isHere(store, part)) && bucket.s3.upload(path, bucket.uri(path)), {
    concurrency: 4,
  });
}

/**
 * Stores these files as durable parts. A file whose content is already in the store is not copied. For any other,
 * `place` moves or copies it to the given path.
 */
export async function addParts(
  store: Store,
  files: ListedFile[],
  place: (from: string, to: string) => Promise<void>,
): Promise<Part[]> {
  await mkdir(store.absolute("parts"), { recursive: true });
  async function add(file: ListedFile): Promise<Part> {
    const part = { hash: await hashFile(file), sizeBytes: file.sizeBytes };
    return (await isHere(store, part)) ? part : storePart(store, (draft) => place(file.path, draft));
  }
  const parts = await pMap(files, add, { concurrency: 4 });
  await persistParts(store, parts);
  return parts;
}

/** Stores a text as a part on this machine. The caller then calls `persistParts`. */
export async function addTextPart(store: Store, text: string): Promise<Part> {
  const part = { hash: sha256(text), sizeBytes: Buffer.byteLength(text) };
  if (await isHere(store, part)) return part;
  await mkdir(store.absolute("parts"), { recursive: true });
  return storePart(store, (draft) => writeFile(draft, text));
}
