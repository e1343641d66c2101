import { createHash } from "node:crypto";
import { createReadStream, readFileSync } from "node:fs";
import { basename } from "node:path";
import { setImmediate } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { hashOf } from "@/server/platform/hash";
import type { ListedFile, Listing } from "./listing";

/** Up to this size data is fingerprinted by its content, and a source is copied into the store. */
export const SMALL_BYTES = 256 * 2 ** 20;

/** The coarsest timestamp resolution among file systems. A newer file could change again without changing its stamp. */
export const SETTLED_MS = 2000;

/** Up to this size, a stream's trips through the thread pool cost more than reading the file synchronously. */
const READ_AT_ONCE_BYTES = 64 * 1024;

const remembered = new LRUCache<string, string>({ max: 50_000 });

export async function hashFile(file: ListedFile): Promise<string> {
  const key = `${file.path}\0${file.stamp}`;
  const known = file.hash ?? remembered.get(key);
  if (known) return known;
  const settled = Date.now() - file.changedAtMs > SETTLED_MS;
  const hash = createHash("sha256");
  if (file.sizeBytes <= READ_AT_ONCE_BYTES) {
    // Yield, or a folder of many small files would block requests and lease renewals.
    await setImmediate();
    hash.update(readFileSync(file.path));
  } else for await (const chunk of createReadStream(file.path)) hash.update(chunk);
  const digest = hash.digest("hex");
  if (settled) remembered.set(key, digest);
  return digest;
}

const WRITER_ID = /(?<=part-\d+-)[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/;

function isBookkeeping(file: ListedFile): boolean {
  return /^(_SUCCESS|\..*\.crc)$/.test(basename(file.name));
}

/** For a table, the fingerprint ignores Spark's marker files and the random id in its part names. */
export async function fingerprintOf(listing: Listing, kind: "table" | "file"): Promise<string> {
  if (listing.sizeBytes > SMALL_BYTES) return hashOf([listing.path, listing.stamp]);
  const entries: [string, string][] = [];
  for (const file of listing.files) {
    if (kind === "file") entries.push([file.name, await hashFile(file)]);
    else if (!isBookkeeping(file)) entries.push([file.name.replace(WRITER_ID, ""), await hashFile(file)]);
  }
  return hashOf(entries);
}
