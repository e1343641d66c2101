import { constants, mkdirSync, symlinkSync } from "node:fs";
import { copyFile, mkdir, open } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { type Listing, list } from "./listing";

export async function copyListed(listing: Listing, target: string): Promise<Listing> {
  await mkdir(listing.isFolder ? target : dirname(target), { recursive: true });
  for (const file of listing.files) {
    const path = join(target, file.name);
    await mkdir(dirname(path), { recursive: true });
    await copyFile(file.path, path, constants.COPYFILE_FICLONE);
  }
  return (await list(target)) as Listing;
}

export async function flushPath(path: string): Promise<void> {
  const handle = await open(path, "r");
  await handle.sync().finally(() => handle.close());
}

export async function flush(listing: Listing): Promise<void> {
  const files = listing.files.map((file) => file.path);
  for (const path of [...files, ...new Set(files.map(dirname))]) await flushPath(path);
}

/** Creates links in a folder that will be moved to `home`. They are relative, so that a data folder can be moved. */
export function linkFiles(links: [name: string, target: string][], folder: string, home: string): void {
  mkdirSync(folder, { recursive: true });
  for (const [name, target] of links) {
    if (name.includes("/")) mkdirSync(dirname(join(folder, name)), { recursive: true });
    symlinkSync(relative(dirname(join(home, name)), target), join(folder, name));
  }
}
