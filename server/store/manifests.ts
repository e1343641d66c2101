import { readFile, writeFile } from "node:fs/promises";
import { LRUCache } from "lru-cache";
import { type Listing, list } from "./listing";
import { fetchParts, lostParts, type Part, partEntry, partPath } from "./parts";
import type { Store } from "./store";

/**
 * A version that shares its files with others is stored as a manifest: a list of names, each with its part. Readers get
 * a view of it, which is a folder of links and so looks like any other folder.
 */

/** `value` is that of the column `by` in all of the file's rows. */
export type PartFile = Part & { name: string; value?: string | null };
export type Manifest = { files: PartFile[]; by?: string };

export const isManifest = (path: string) => path.startsWith("manifests/");

const known = new LRUCache<string, Manifest>({ maxSize: 200_000, sizeCalculation: ({ files }) => files.length + 1 });

/** Returns its path in the store. Its view will be called `name`. */
export function addManifest(store: Store, name: string, manifest: Manifest): Promise<string> {
  return store.add("manifests", name, async (path) => {
    await writeFile(path, JSON.stringify(manifest));
    await store.keep((await list(path)) as Listing);
    return store.relative(path);
  });
}

export async function readManifest(store: Store, path: string): Promise<Manifest | undefined> {
  const remembered = known.get(store.absolute(path));
  const file = remembered ? undefined : await store.fetchPath(path);
  if (!file) return remembered;
  try {
    const manifest: Manifest = JSON.parse(await readFile(file.path, "utf8"));
    known.set(store.absolute(path), manifest);
    return manifest;
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** The entries of the store, as area/name, that these manifests list. */
export async function entriesListed(store: Store, paths: string[]): Promise<Set<string>> {
  const entries = new Set<string>();
  for (const path of paths)
    for (const part of (await readManifest(store, path))?.files ?? []) entries.add(partEntry(part));
  return entries;
}

export async function hasAllParts(store: Store, path: string): Promise<boolean> {
  const manifest = await readManifest(store, path);
  return manifest !== undefined && (await lostParts(store, manifest.files)).size === 0;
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
