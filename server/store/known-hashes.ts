import pMap from "p-map";
import { hashOf } from "@/server/platform/hash";
import { hashFile, SETTLED_MS } from "./fingerprint";
import type { Listing } from "./listing";
import type { Store } from "./store";

/**
 * The listing with each file's hash. Hashes are cached on disk by stamp, under `topic`, so that an unchanged file is
 * not read again, even by a new process.
 */
export async function withHashes(store: Store, topic: unknown, listing: Listing): Promise<Listing> {
  if (listing.files.every(({ hash }) => hash)) return listing;
  const name = `${hashOf(topic)}.hashes`;
  const known = (await store.readCached<Record<string, string>>(name)) ?? {};
  const beganAtMs = Date.now();
  const files = await pMap(
    listing.files,
    async (file) => ({ ...file, hash: known[file.stamp] ?? (await hashFile(file)) }),
    { concurrency: 4 },
  );
  const settled = files.filter(({ changedAtMs }) => beganAtMs - changedAtMs > SETTLED_MS);
  if (settled.some(({ stamp }) => !known[stamp]))
    await store.writeCached(name, Object.fromEntries(settled.map(({ stamp, hash }) => [stamp, hash])));
  return { ...listing, files };
}
