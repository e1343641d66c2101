import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { link, mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import pMap from "p-map";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { Bucket } from "./bucket";
import { flush, linkFiles } from "./copy-files";
import { isPartitioned, type ListedFile, type Listing, list } from "./listing";
import { OWN_NAME } from "./own-name";
import { REQUESTS_AT_ONCE, S3 } from "./s3";

/**
 * Gives a draft its name. Whoever was first wins, since others may be reading that one by now. A link never replaces a
 * file, and a rename never replaces a folder with something in it.
 */
async function placeUnlessThere(draft: string, path: string): Promise<void> {
  try {
    await link(draft, path).catch(() => (existsSync(path) ? undefined : rename(draft, path)));
  } catch (error) {
    if (!existsSync(path)) throw error;
  }
}

/** The folder of immutable files. Postgres refers to them by relative path, so a data folder can be moved. */
export class Store {
  readonly root: string;
  /** What is not whole yet. Each name there tells its process. */
  readonly draftsDir: string;

  /** Where batches of trials work. Their tables are dropped when the batch ends, and never enter the store. */
  readonly batchesDir: string;

  /** Where the store really is, if the folder holds only this machine's copies. */
  readonly bucket?: Bucket;

  constructor({ dataDir, store }: Pick<Settings, "dataDir" | "store">) {
    this.root = store && !store.s3 ? store.location : join(dataDir, "store");
    this.draftsDir = join(this.root, "drafts");
    this.batchesDir = join(dataDir, "batches");
    this.bucket = store?.s3 && new Bucket(new S3(store.s3), store.location, this);
  }

  /** Makes files in the store last. That must come before Postgres says that they exist. */
  async keep(listing: Listing): Promise<void> {
    await Promise.all([flush(listing), this.bucket?.push(listing)]);
  }

  /** What was kept at a path: the files if they are all here, and else the objects in the bucket. It fetches nothing. */
  async find(path: string, sizeBytes?: number): Promise<Listing | undefined> {
    const isWhole = (listing?: Listing) =>
      sizeBytes === undefined || listing?.sizeBytes === sizeBytes ? listing : undefined;
    const here = this.bucket && sizeBytes === undefined ? undefined : isWhole(await list(this.absolute(path)));
    return here ?? isWhole(await this.bucket?.listPublished(this.absolute(path)));
  }

  /** The listing's files on this machine. */
  async fetch(listing: Listing): Promise<Listing> {
    const own = listing.s3 ? this.bucket?.pathOf(listing.path) : listing.path;
    if (this.bucket && own?.startsWith(this.root + sep) && listing.base === listing.path) {
      const entry = this.absolute(this.relative(own).split(sep).slice(0, 2).join(sep));
      await mkdir(dirname(entry), { recursive: true });
      await this.markUsed(entry);
      return listing.s3 ? this.bucket.pull(listing, own) : listing;
    }
    if (!listing.s3) return listing;
    const [s3, name] = [new S3(listing.s3), basename(listing.base)];
    if (isPartitioned(listing)) return this.fetchEach(s3, listing);
    const { path } = await this.derived(`${hashOf([listing.path, listing.stamp])}.copy`, async (folder) => {
      await mkdir(join(folder, listing.isFolder ? name : ""), { recursive: true });
      await pMap(listing.files, (file) => s3.download(file, join(folder, name, file.name)), {
        concurrency: REQUESTS_AT_ONCE,
      });
    });
    return (await list(join(path, name))) as Listing;
  }

  /** A partitioned folder grows by a little at a time. So each object has a copy of its own, and the folder only links to those. */
  private async fetchEach(s3: S3, listing: Listing): Promise<Listing> {
    const fetch = async (file: ListedFile): Promise<[string, string]> => {
      const name = `${hashOf([s3.access.endpoint, file.path, file.stamp])}.copy`;
      return [file.name, (await this.derived(name, (path) => s3.download(file, path))).path];
    };
    const links = await pMap(listing.files, fetch, { concurrency: REQUESTS_AT_ONCE });
    const home = join(this.root, "views", hashOf([listing.path, links]), basename(listing.base));
    return (await this.view(home, links)) as Listing;
  }

  /** A folder of links, at `home` in the area of views. It is made unless it is there and whole. Undefined if a target is missing. */
  async view(home: string, links: [name: string, target: string][]): Promise<Listing | undefined> {
    const names = new Set(links.map(([name]) => name));
    const isWhole = (found?: Listing) =>
      found?.files.length === names.size && found.files.every(({ name }) => names.has(name));
    await mkdir(dirname(home), { recursive: true });
    await this.markUsed(dirname(home));
    const known = await list(home);
    if (isWhole(known)) return known;
    if (known) await rm(home, { recursive: true, force: true });
    const draft = await this.draftPath();
    linkFiles(links, draft, home);
    await placeUnlessThere(draft, home).finally(() => rm(draft, { recursive: true, force: true }));
    const made = await list(home);
    return isWhole(made) ? made : undefined;
  }

  async fetchPath(path: string, sizeBytes?: number): Promise<Listing | undefined> {
    const found = await this.find(path, sizeBytes);
    return found && this.fetch(found);
  }

  async discard(folder: string): Promise<void> {
    await rm(folder, { recursive: true, force: true, maxRetries: 5 });
    await this.bucket?.s3.removeFolder(this.bucket.uri(folder));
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

  /** What passes between an attempt and a cluster, beside its outputs. */
  exchangeDir(attemptId: string): string {
    return join(this.root, "exchange", attemptId);
  }

  logFile(attemptId: string): string {
    return join(this.root, "logs", `${attemptId}.log`);
  }

  /** What a notebook showed when the attempt ran it. */
  notebookFile(attemptId: string): string {
    return join(this.root, "logs", `${attemptId}.ipynb`);
  }

  async draftPath(): Promise<string> {
    await mkdir(this.draftsDir, { recursive: true });
    return join(this.draftsDir, `${OWN_NAME}-${randomUUID()}`);
  }

  /** Gives `fill` a path in a new folder. If it throws, or this process dies, the folder goes. */
  async add<T>(
    area: "uploads" | "sources" | "manifests",
    name: string,
    fill: (path: string) => Promise<T>,
  ): Promise<T> {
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
      await placeUnlessThere(draft, path);
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
    return (await list(path)) as Listing;
  }

  /** Keeps a fact that saves work, and that can be found out again. */
  async remember(name: string, fact: object): Promise<void> {
    const [path, draft] = [join(this.root, "derived", name), await this.draftPath()];
    await mkdir(dirname(path), { recursive: true });
    await writeFile(draft, JSON.stringify(fact));
    await rename(draft, path);
  }

  recall<Fact>(name: string): Promise<Fact | undefined> {
    return readFile(join(this.root, "derived", name), "utf8")
      .then(JSON.parse)
      .catch(() => undefined);
  }

  async hasCode(hash: string): Promise<boolean> {
    return (await this.find(join("code", hash))) !== undefined;
  }

  async addCode(hash: string, bytes: Uint8Array): Promise<void> {
    const path = join(this.root, "code", hash);
    const draft = await this.draftPath();
    await mkdir(dirname(path), { recursive: true });
    await this.bucket?.s3.upload(bytes, this.bucket.uri(path));
    await writeFile(draft, bytes);
    await rename(draft, path);
  }
}
