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
import { PROCESS_PREFIX } from "./process-prefix";
import { REQUESTS_AT_ONCE, S3 } from "./s3";

/**
 * Moves a draft into place. The first writer wins, because others may already be reading its file. A link never
 * replaces a file, and a rename never replaces a non-empty folder.
 */
async function placeIfAbsent(draft: string, path: string): Promise<void> {
  try {
    await link(draft, path).catch(() => (existsSync(path) ? undefined : rename(draft, path)));
  } catch (error) {
    if (!existsSync(path)) throw error;
  }
}

/** The folder of immutable files. Postgres refers to them by relative path, so a data folder can be moved. */
export class Store {
  readonly root: string;
  /** Incomplete files. Each name identifies the process that is writing it. */
  readonly draftsDir: string;

  /** The working folders of trial batches. Their tables are dropped when the batch ends, and never enter the store. */
  readonly batchesDir: string;

  /** The actual store, if the folder is only this machine's cache of it. */
  readonly bucket?: Bucket;

  constructor({ dataDir, store }: Pick<Settings, "dataDir" | "store">) {
    this.root = store && !store.s3 ? store.location : join(dataDir, "store");
    this.draftsDir = join(this.root, "drafts");
    this.batchesDir = join(dataDir, "batches");
    this.bucket = store?.s3 && new Bucket(new S3(store.s3), store.location, this);
  }

  /** Makes files in the store durable. This must happen before Postgres refers to them. */
  async persist(listing: Listing): Promise<void> {
    await Promise.all([flush(listing), this.bucket?.push(listing)]);
  }

  /**
   * Lists what was stored at a path: the local files if they are complete, otherwise the bucket's objects. Downloads
   * nothing.
   */
  async find(path: string, sizeBytes?: number): Promise<Listing | undefined> {
    const isWhole = (listing?: Listing) =>
      sizeBytes === undefined || listing?.sizeBytes === sizeBytes ? listing : undefined;
    const here = this.bucket && sizeBytes === undefined ? undefined : isWhole(await list(this.absolute(path)));
    return here ?? isWhole(await this.bucket?.listPublished(this.absolute(path)));
  }

  /** Downloads the listing's files if necessary, and returns their local listing. */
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

  /**
   * A partitioned folder grows a little at a time, so each object is copied separately, and the folder links to the
   * copies.
   */
  private async fetchEach(s3: S3, listing: Listing): Promise<Listing> {
    const fetch = async (file: ListedFile): Promise<[string, string]> => {
      const name = `${hashOf([s3.access.endpoint, file.path, file.stamp])}.copy`;
      return [file.name, (await this.derived(name, (path) => s3.download(file, path))).path];
    };
    const links = await pMap(listing.files, fetch, { concurrency: REQUESTS_AT_ONCE });
    const home = join(this.root, "views", hashOf([listing.path, links]), basename(listing.base));
    return (await this.view(home, links)) as Listing;
  }

  /**
   * A folder of links at `home`, in the views area. It is created unless it is already complete. Undefined if a target
   * is missing.
   */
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
    await placeIfAbsent(draft, home).finally(() => rm(draft, { recursive: true, force: true }));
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

  /** An absolute path, which belongs to a source that was too large to copy, is returned unchanged. */
  absolute(path: string): string {
    return resolve(this.root, path);
  }

  relative(path: string): string {
    return relative(this.root, path);
  }

  outputsDir(attemptId: string): string {
    return join(this.root, "outputs", attemptId);
  }

  /** The folder for files that an attempt exchanges with a cluster, other than its outputs. */
  exchangeDir(attemptId: string): string {
    return join(this.root, "exchange", attemptId);
  }

  logFile(attemptId: string): string {
    return join(this.root, "logs", `${attemptId}.log`);
  }

  /** The executed notebook, with the outputs from this attempt. */
  notebookFile(attemptId: string): string {
    return join(this.root, "logs", `${attemptId}.ipynb`);
  }

  async draftPath(): Promise<string> {
    await mkdir(this.draftsDir, { recursive: true });
    return join(this.draftsDir, `${PROCESS_PREFIX}-${randomUUID()}`);
  }

  /** Calls `fill` with a path in a new folder. The folder is removed if `fill` throws or this process dies. */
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

  /**
   * A file whose modification time records the last use of a derived file. Touching the derived file would change its
   * stamp.
   */
  useMarker(path: string): string {
    return `${path}.used`;
  }

  markUsed(path: string): Promise<void> {
    return writeFile(this.useMarker(path), "");
  }

  /**
   * A file or folder that can be recreated from others. `make` is called only if it is missing, and it appears
   * atomically.
   */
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
      await placeIfAbsent(draft, path);
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
    return (await list(path)) as Listing;
  }

  /** Caches a value on disk. The value must be one that can be recomputed. */
  async writeCached(name: string, fact: object): Promise<void> {
    const [path, draft] = [join(this.root, "derived", name), await this.draftPath()];
    await mkdir(dirname(path), { recursive: true });
    await writeFile(draft, JSON.stringify(fact));
    await rename(draft, path);
  }

  readCached<Fact>(name: string): Promise<Fact | undefined> {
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
