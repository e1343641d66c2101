import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { text } from "node:stream/consumers";
import { LRUCache } from "lru-cache";
import { list } from "@/server/store/listing";
import type { Store } from "@/server/store/store";

/**
 * The versions that a project's requirements resolved to when first installed. Kept in the store, so that all hosts
 * agree.
 */

const known = new LRUCache<string, string[]>({ max: 200, ttl: 60_000 });

const pathOf = (store: Store, id: string) => store.absolute(`packages/${id}.json`);

export async function resolvedPackages(store: Store, id: string): Promise<string[] | undefined> {
  const { bucket } = store;
  const path = pathOf(store, id);
  if (known.has(path)) return known.get(path);
  const [file] = (await (bucket?.list(path) ?? list(path)))?.files ?? [];
  if (file) known.set(path, JSON.parse(bucket ? await text(await bucket.s3.read(file)) : await readFile(path, "utf8")));
  return known.get(path);
}

export async function recordPackages(store: Store, id: string, packages: string[]): Promise<void> {
  const [path, content] = [pathOf(store, id), Buffer.from(JSON.stringify(packages))];
  known.set(path, packages);
  if (store.bucket) return store.bucket.s3.upload(content, store.bucket.uri(path));
  const draft = await store.draftPath();
  await writeFile(draft, content, { flush: true });
  await mkdir(dirname(path), { recursive: true });
  await rename(draft, path);
}
