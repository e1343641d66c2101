import { readFile, writeFile } from "node:fs/promises";
import { LRUCache } from "lru-cache";
import pMap from "p-map";
import { type Listing, list } from "./listing";
import { type PagedList, readPages, writePages } from "./paged-list";
import { fetchParts, lostParts, type Part, partEntry, partPath, persistParts } from "./parts";
import type { Store } from "./store";

/**
 * A version that shares files with others is stored as a manifest: a list of names, each with its part. Readers get a
 * view of it, which is a folder of links and so looks like any other folder.
 */

/** `value` is the value of the column `by` in all of the file's rows. */
export type PartFile = Part & { name: string; value?: string | null };
export type Manifest = { files: PartFile[]; by?: string };

export const isManifest = (path: string) => path.startsWith("manifests/");

/** Release 0.5.0 wrote the whole list into each manifest, as `files`. */
type ManifestFile = { by?: string } & (PagedList | { files: PartFile[] });
type LoadedManifest = Manifest & { pages: Part[] };

const known = new LRUCache<string, LoadedManifest>({
  maxSize: 200_000,
  sizeCalculation: ({ files }) => files.length + 1,
});

/**
 * The name of a file in a union. It is not stored, because removing the first partition would then change every page.
 */
const numberedName = (position: number) => `part-${String(position).padStart(6, "0")}.parquet`;

/** Returns the manifest's path in the store. Its view will be called `name`. */
export async function addManifest(store: Store, name: string, { files, by }: Manifest): Promise<string> {
  const items = files.map(({ name, hash, sizeBytes, value }, n) => ({
    name: name === numberedName(n) ? undefined : name,
    hash,
    sizeBytes,
    value,
  }));
  const { top, pages } = await writePages(store, items);
  // This machine may still have a copy of a part that a clean-up has removed from the bucket.
  await persistParts(store, [...files, ...pages]);
  return store.add("manifests", name, async (path) => {
    await writeFile(path, JSON.stringify({ ...top, by } satisfies ManifestFile));
    await store.persist((await list(path)) as Listing);
    return store.relative(path);
  });
}

async function readTop(store: Store, path: string): Promise<(PagedList & { by?: string }) | undefined> {
  const file = await store.fetchPath(path);
  if (!file) return undefined;
  try {
    const stored: ManifestFile = JSON.parse(await readFile(file.path, "utf8"));
    return "files" in stored ? { depth: 0, items: stored.files, by: stored.by } : stored;
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

export async function readManifest(store: Store, path: string): Promise<LoadedManifest | undefined> {
  const remembered = known.get(store.absolute(path));
  const top = remembered ? undefined : await readTop(store, path);
  if (!top) return remembered;
  const { items, pages, isWhole } = await readPages(store, top);
  if (!isWhole) return undefined;
  const files = (items as (Part & Partial<PartFile>)[]).map((file, n) => ({ name: numberedName(n), ...file }));
  const manifest = { files, by: top.by, pages };
  known.set(store.absolute(path), manifest);
  return manifest;
}

/** The store entries, as area/name, that these manifests need. A shared page is read only once. */
export async function entriesListed(store: Store, paths: string[]): Promise<Set<string>> {
  const [entries, seenPages] = [new Set<string>(), new Set<string>()];
  const isNew = ({ hash }: Part) => !seenPages.has(hash) && Boolean(seenPages.add(hash));
  async function add(path: string): Promise<void> {
    const top = await readTop(store, path);
    if (!top) return;
    const { items, pages } = await readPages(store, top, isNew);
    for (const part of [...pages, ...(items as Part[])]) entries.add(partEntry(part));
  }
  await pMap(paths, add, { concurrency: 8 });
  return entries;
}

export async function hasAllParts(store: Store, path: string): Promise<boolean> {
  const manifest = await readManifest(store, path);
  return manifest !== undefined && (await lostParts(store, [...manifest.files, ...manifest.pages])).size === 0;
}

/** Undefined if the manifest, or one of its parts, is lost. */
export async function viewOf(store: Store, path: string): Promise<Listing | undefined> {
  const manifest = await readManifest(store, path);
  if (!manifest || !(await fetchParts(store, manifest.files))) return undefined;
  const home = store.absolute(path.replace("manifests/", "views/"));
  const hashes = new Map(manifest.files.map(({ name, hash }) => [name, hash]));
  const view = await store.view(
    home,
    manifest.files.map((file) => [file.name, partPath(store, file)]),
  );
  return view && { ...view, files: view.files.map((file) => ({ ...file, hash: hashes.get(file.name) })) };
}
