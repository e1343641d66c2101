import { constants } from "node:fs";
import { copyFile, mkdir, open } from "node:fs/promises";
import { dirname, join } from "node:path";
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

export async function flush(listing: Listing): Promise<void> {
  const files = listing.files.map((file) => file.path);
  for (const path of [...files, ...new Set(files.map(dirname))]) {
    const handle = await open(path, "r");
    await handle.sync().finally(() => handle.close());
  }
}
