import { existsSync } from "node:fs";
import { link, mkdir, rm } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { LRUCache } from "lru-cache";
import pMap from "p-map";
import { type Listing, list } from "./listing";
import { REQUESTS_AT_ONCE, type S3 } from "./s3";

/** A store in S3. Its objects have the same names as the files in the store's folder, which is then only a cache. */
export class Bucket {
  /** Files that Postgres refers to never change, so a page of many scenarios can reuse their listings. */
  private readonly seen = new LRUCache<string, Listing>({ max: 5000, ttl: 10_000 });
  private readonly pulling = new Map<string, Promise<Listing>>();

  constructor(
    readonly s3: S3,
    readonly url: string,
    private readonly folder: { root: string; draftPath(): Promise<string> },
  ) {}

  /** The object or prefix for a path in the folder. */
  uri(path: string): string {
    return `${this.url}/${relative(this.folder.root, path)}`;
  }

  /** The inverse of `uri`. Undefined if the URI is outside the store. */
  pathOf(uri: string): string | undefined {
    return uri.startsWith(`${this.url}/`) ? join(this.folder.root, uri.slice(this.url.length)) : undefined;
  }

  list(path: string): Promise<Listing | undefined> {
    return this.s3.list(this.uri(path));
  }

  async listPublished(path: string): Promise<Listing | undefined> {
    const listing = this.seen.get(path) ?? (await this.list(path));
    if (listing && !this.seen.has(path)) this.seen.set(path, listing);
    return listing;
  }

  /** Uploads the files that the bucket does not have yet. */
  async push({ path, files }: Listing, to = path): Promise<void> {
    const there = new Map((await this.list(to))?.files.map(({ name, sizeBytes }) => [name, sizeBytes]));
    await this.s3.uploadAll(
      files.filter(({ name, sizeBytes }) => there.get(name) !== sizeBytes),
      this.uri(to),
    );
    if (files.length === 0) await this.s3.upload(new Uint8Array(), `${this.uri(to)}/`);
  }

  /**
   * Downloads the files that are missing locally. Each appears atomically, and no file that is being read is replaced.
   */
  pull(remote: Listing, to: string): Promise<Listing> {
    const here = async () => {
      await mkdir(remote.isFolder ? to : dirname(to), { recursive: true });
      const have = new Map((await list(to))?.files.map(({ name, sizeBytes }) => [name, sizeBytes]));
      await pMap(
        remote.files.filter(({ name, sizeBytes }) => have.get(name) !== sizeBytes),
        async (file) => {
          const [draft, target] = [await this.folder.draftPath(), join(to, file.name)];
          try {
            await this.s3.download(file, draft);
            await mkdir(dirname(target), { recursive: true });
            if (have.has(file.name)) await rm(target, { force: true });
            await link(draft, target).catch((error) => existsSync(target) || Promise.reject(error));
          } finally {
            await rm(draft, { force: true });
          }
        },
        { concurrency: REQUESTS_AT_ONCE },
      );
      return (await list(to)) as Listing;
    };
    const pulling = this.pulling.get(to) ?? here().finally(() => this.pulling.delete(to));
    this.pulling.set(to, pulling);
    return pulling;
  }
}
