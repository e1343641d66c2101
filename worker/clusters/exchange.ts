import { randomUUID } from "node:crypto";
import { mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { basename, join, sep } from "node:path";
import { Refusal } from "@/server/domain/errors";
import { dataKind, isWrittenOutside, storedFormat } from "@/server/domain/node-definition";
import { copyListed } from "@/server/store/copy-files";
import { type Listing, list } from "@/server/store/listing";
import { S3 } from "@/server/store/s3";
import type { Store } from "@/server/store/store";
import { dataFiles } from "@/server/tables/table";
import { staysRemote } from "@/server/versions/remote-tables";
import type { ClusterPaths, Output, TaskWork } from "@/worker/task/work";
import type { Cluster } from "./backend";

const asHadoop = (uri: string) => uri.replace(/^s3:/, "s3a:");
const RETURNED = "returned.tar";

/** A signed URL, and the same object's Spark URI for when the URL has expired. In a folder store, the URI is a path. */
type Address = { url?: string; uri: string };

const KEPT_AREAS = ["outputs", "uploads", "sources"];

/**
 * Transfers an attempt's files to and from a cluster. Files already in the store are referenced in place. All others
 * pass through a folder in the store that belongs to the attempt.
 */
export class Exchange implements ClusterPaths {
  /** The files that the driver downloads before the task starts, keyed by their path under `home`. */
  readonly downloads: Record<string, Address> = {};
  readonly dir: string;
  /** A placeholder for the folder that the application unpacks itself into. It cannot occur in a user's value. */
  readonly home?: string;

  /** `isWrapped` means that Rookery's Python wrapper runs first in the driver, and can download and upload files. */
  constructor(
    private readonly store: Store,
    private readonly cluster: Cluster,
    private readonly work: TaskWork,
    isWrapped: boolean,
  ) {
    this.dir = store.exchangeDir(work.id);
    this.home = cluster.isClusterMode && isWrapped ? `@home-${work.id}@` : undefined;
  }

  private areaOf(path: string): string | undefined {
    return path.startsWith(this.store.root + sep) ? this.store.relative(path).split(sep)[0] : undefined;
  }

  private named(path: string): string {
    return this.store.bucket ? asHadoop(this.store.bucket.uri(path)) : path;
  }

  /** Returns the path of these files in the store, copying them there if necessary. */
  private async put(listing: Listing, isReached = this.cluster.isOnLoopback): Promise<string> {
    const { bucket } = this.store;
    const area = this.areaOf(listing.base);
    if (bucket ? KEPT_AREAS.includes(area ?? "") : area || isReached) return listing.path;
    const path = join(this.dir, "in", randomUUID(), basename(listing.base));
    await (bucket ? bucket.push(listing, path) : copyListed(listing, path));
    return path;
  }

  async forSpark(listing: Listing): Promise<string> {
    return listing.s3 ? asHadoop(listing.path) : this.named(await this.put(listing));
  }

  async share(path: string, how?: "signed"): Promise<string> {
    const { bucket } = this.store;
    const shared = await this.put((await list(path)) as Listing, false);
    return bucket && how ? bucket.s3.signedUrl("GET", bucket.uri(shared)) : this.named(shared);
  }

  async forDriver(listing: Listing): Promise<string> {
    const { bucket } = this.store;
    if (!this.cluster.isClusterMode) return (await this.store.fetch(listing)).path;
    if (!bucket || !this.home) return this.forSpark(listing);
    const remote = (listing.s3 ? listing : await bucket.list(await this.put(listing))) as Listing;
    const place = join("in", randomUUID(), basename(listing.base));
    for (const { name, path } of remote.files)
      this.downloads[join(place, name)] = {
        url: await new S3(remote.s3 ?? {}).signedUrl("GET", path),
        uri: asHadoop(path),
      };
    return `${this.home}/${place}`;
  }

  /** The path in the store that the cluster writes an output to. */
  private slot({ node, path }: Output): string {
    if (this.areaOf(path)) return path;
    if (node.format !== "delta" || !isWrittenOutside(node) || path.startsWith(this.work.scratchDir))
      return join(this.dir, "out", basename(path));
    if (this.cluster.isOnLoopback || !this.store.bucket) return path;
    throw new Refusal(
      "invalid_project",
      `${node.name} is a Delta table on this machine, which ${this.cluster.backend} cannot reach.`,
    );
  }

  bySpark(output: Output): string {
    const slot = this.slot(output);
    return this.areaOf(slot) ? this.named(slot) : slot;
  }

  byDriver(output: Output): string {
    if (!this.cluster.isClusterMode) return output.path;
    return this.store.bucket && this.home ? `${this.home}/out/${basename(output.path)}` : this.bySpark(output);
  }

  /** Where the application's wrapper uploads its report, together with the files that the driver wrote locally. */
  async returnAddress(): Promise<Address> {
    const { bucket } = this.store;
    const path = join(this.dir, RETURNED);
    return { url: await bucket?.s3.signedUrl("PUT", bucket.uri(path)), uri: this.named(path) };
  }

  /**
   * Fetches the wrapper's archive and returns its local path. See worker/python/rookery_runner/hosts/store_files.py for
   * its two formats.
   */
  async fetchReturned(): Promise<string | undefined> {
    const fetched = async (name: string) => {
      const path = join(this.dir, name);
      const found = await (this.store.bucket?.list(path) ?? list(path));
      return found && this.store.fetch(found);
    };
    const whole = await fetched(RETURNED);
    const asText = whole ? undefined : await fetched(`${RETURNED}.base64`);
    if (!asText) return whole?.path;
    const lines = await Promise.all(dataFiles(asText).map(({ path }) => readFile(path, "latin1")));
    const path = join(this.work.scratchDir, RETURNED);
    await writeFile(path, Buffer.from(lines.join(""), "base64"));
    return path;
  }

  /** Before the task: creates its folders, and uploads the Delta tables that it will modify. */
  async open(): Promise<void> {
    const { bucket } = this.store;
    if (!bucket) await mkdir(join(this.dir, "out"), { recursive: true });
    for (const { path } of this.work.outputs.filter(({ node }) => node.from))
      await bucket?.push((await list(path)) as Listing);
  }

  /**
   * After the task: moves each output to where a local task would have written it. Large Parquet stays in the bucket.
   */
  async collect(): Promise<void> {
    const { bucket } = this.store;
    for (const output of this.work.outputs) {
      const { node, path, final } = output;
      const slot = this.slot(output);
      if (!this.areaOf(slot) || (!bucket && slot === path)) continue;
      const written = await (bucket?.list(slot) ?? list(slot));
      if (!written) continue;
      const isAsWanted = dataKind(node) === "table" && storedFormat(node) === "parquet" && slot === path && !final;
      if (isAsWanted && staysRemote(written) && !node.read && !node.columns && !isWrittenOutside(node))
        output.remote = written;
      else if (!bucket) await copyListed(written, path);
      else {
        // The bucket holds the whole table, even if the table started as a copy of the local one.
        await rm(path, { recursive: true, force: true });
        await bucket.pull(written, path);
      }
    }
  }
}
