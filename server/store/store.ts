import { randomUUID } from "node:crypto";
import { constants, existsSync } from "node:fs";
import { copyFile, link, mkdir, open, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import { type Listing, list, listFile } from "./listing";
import { OWN_NAME } from "./own-name";

/** The folder of immutable files. Postgres refers to them by relative path, so a data folder can be moved. */
export class Store {
  readonly root: string;
  /** What is not whole yet. Each name there tells its process. */
  readonly draftsDir: string;

  constructor(dataDir: string) {
    this.root = join(dataDir, "store");
    this.draftsDir = join(this.root, "drafts");
  }

  /** An absolute path, which is a source that was too large to copy, stays as it is. */
  absolute(path: string): string {
    return resolve(this.root, path);
  }

  relative(path: string): string {
    return relative(this.root, path);
  }

  outputsDir(attemptId: string): string {
    return join(this.root, "outputs", attemptId);
  }

  logFile(attemptId: string): string {
    return join(this.root, "logs", `${attemptId}.log`);
  }

  async draftPath(): Promise<string> {
    await mkdir(this.draftsDir, { recursive: true });
    return join(this.draftsDir, `${OWN_NAME}-${randomUUID()}`);
  }

  /** Gives `fill` a path in a new folder. If it throws, or this process dies, the folder goes. */
  async add<T>(area: "uploads" | "sources", name: string, fill: (path: string) => Promise<T>): Promise<T> {
    const folder = join(this.root, area, randomUUID());
    const marker = `${await this.draftPath()}.adding`;
    try {
      await writeFile(marker, this.relative(folder));
      await mkdir(folder, { recursive: true });
      return await fill(join(folder, name));
    } catch (error) {
      await rm(folder, { recursive: true, force: true, maxRetries: 3 });
      throw error;
    } finally {
      await rm(marker, { force: true });
    }
  }

  /** A file whose time says when a derived one was last wanted. Touching that itself would change its stamp. */
  useMarker(path: string): string {
    return `${path}.used`;
  }

  markUsed(path: string): Promise<void> {
    return writeFile(this.useMarker(path), "");
  }

  /** A file or folder that can be made again from others. `make` is called only if it is not there, and it appears whole. */
  async derived(name: string, make: (path: string) => Promise<unknown>): Promise<Listing> {
    const path = join(this.root, "derived", name);
    await mkdir(dirname(path), { recursive: true });
    await this.markUsed(path);
    const known = await list(path);
    if (known) return known;
    const draft = await this.draftPath();
    try {
      await make(draft);
      await flush((await list(draft)) as Listing);
      // Whoever was first wins, since others may be reading that one by now.
      await link(draft, path).catch(() => (existsSync(path) ? undefined : rename(draft, path)));
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
    return (await list(path)) as Listing;
  }

  async hasCode(hash: string): Promise<boolean> {
    return (await listFile(join(this.root, "code", hash))) !== undefined;
  }

  async addCode(hash: string, bytes: Uint8Array): Promise<void> {
    const path = join(this.root, "code", hash);
    const draft = await this.draftPath();
    await mkdir(dirname(path), { recursive: true });
    await writeFile(draft, bytes);
    await rename(draft, path);
  }
}

export async function copyListed(listing: Listing, target: string): Promise<Listing> {
  await mkdir(listing.isFolder ? target : dirname(target), { recursive: true });
  for (const file of listing.files) {
    const path = join(target, file.name);
    await mkdir(dirname(path), { recursive: true });
    await copyFile(file.path, path, constants.COPYFILE_FICLONE);
  }
  return (await list(target)) as Listing;
}

/** Files must be on disk before Postgres says that they exist. */
export async function flush(listing: Listing): Promise<void> {
  const files = listing.files.map((file) => file.path);
  for (const path of [...files, ...new Set(files.map(dirname))]) {
    const handle = await open(path, "r");
    await handle.sync().finally(() => handle.close());
  }
}
