import { createHash } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { mkdir, stat } from "node:fs/promises";
import { dirname } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { _Object, DeleteObjectsCommand, S3Client } from "@aws-sdk/client-s3";
import { LRUCache } from "lru-cache";
import pMap from "p-map";
import picomatch from "picomatch";
import { messageOf, Refusal, TransientRefusal } from "@/server/domain/errors";
import type { S3Access } from "@/server/domain/node-definition";
import { beforeWildcard } from "@/server/domain/paths";
import { type ListedFile, type Listing, listingOf } from "./listing";

export const REQUESTS_AT_ONCE = 16;
const DELETED_AT_ONCE = 1000;
const WEEK_SECONDS = 7 * 86_400;

type Sdk = typeof import("@aws-sdk/client-s3");
type Range = { start: number; end: number };

const regions = new LRUCache<string, string>({ max: 200, ttl: 3_600_000 });
const clients = new LRUCache<string, S3Client>({ max: 50 });

export function addressOf(uri: string): { Bucket: string; Key: string } {
  const [, Bucket = "", Key = ""] = /^s3a?:\/\/([^/]*)\/?(.*)$/s.exec(uri) ?? [];
  return { Bucket, Key };
}

function isTransient(error: unknown): boolean {
  const { name, code, $metadata } = error as NodeJS.ErrnoException & { $metadata?: { httpStatusCode?: number } };
  const status = $metadata?.httpStatusCode;
  if (name === "TimeoutError" || name === "RequestTimeout") return true;
  if (status && status >= 300) return [408, 429].includes(status) || (status >= 500 && status !== 501);
  return /^(ECONN|EPIPE|ETIMEDOUT|EAI_AGAIN|E(HOST|NET)UNREACH|ERR_STREAM_PREMATURE)/.test(code ?? "");
}

/**
 * The region from the environment or the AWS profile. The SDK's own lookup would also query the instance metadata
 * service.
 */
async function usualRegion(): Promise<string> {
  const { loadConfig, NODE_REGION_CONFIG_OPTIONS, NODE_REGION_CONFIG_FILE_OPTIONS } = await import(
    "@smithy/core/config"
  );
  return loadConfig({ ...NODE_REGION_CONFIG_OPTIONS, default: "us-east-1" }, NODE_REGION_CONFIG_FILE_OPTIONS)();
}

/** A delete must have a checksum. Older compatible services know only MD5, which the SDK no longer sends. */
function withMd5(command: DeleteObjectsCommand): DeleteObjectsCommand {
  command.middlewareStack.add(
    (next) => (args) => {
      const { headers, body } = args.request as { headers: Record<string, string>; body: string };
      for (const name of Object.keys(headers)) if (/^x-amz-(sdk-)?checksum-/i.test(name)) delete headers[name];
      headers["content-md5"] = createHash("md5").update(body).digest("base64");
      return next(args);
    },
    // After the SDK has added its checksum, and before it signs.
    { step: "build", priority: "low" },
  );
  return command;
}

/** An S3-compatible service, with one set of credentials. Without keys, the SDK looks in its usual places. */
export class S3 {
  constructor(readonly access: S3Access) {}

  /** The SDK is loaded on first use, so that only installations that use S3 pay for it. */
  private async ask<T>(uri: string, request: (sdk: Sdk, client: S3Client) => Promise<T>): Promise<T> {
    const sdk = await import("@aws-sdk/client-s3");
    const { endpoint, region, accessKey, secretKey = "", sessionToken } = this.access;
    const key = JSON.stringify(this.access);
    const client =
      clients.get(key) ??
      new sdk.S3Client({
        endpoint: endpoint || undefined,
        forcePathStyle: Boolean(endpoint),
        region: region || (await usualRegion()),
        followRegionRedirects: true,
        credentials: accessKey ? { accessKeyId: accessKey, secretAccessKey: secretKey, sessionToken } : undefined,
        // Many compatible services refuse the checksums that the SDK would add.
        requestChecksumCalculation: "WHEN_REQUIRED",
        responseChecksumValidation: "WHEN_REQUIRED",
        requestHandler: { connectionTimeout: 10_000, socketTimeout: 120_000 },
      });
    clients.set(key, client);
    try {
      return await request(sdk, client);
    } catch (error) {
      const { name, path, code } = error as NodeJS.ErrnoException;
      if (error instanceof Refusal || path || code === "ENOSPC") throw error;
      const cause = name === "PreconditionFailed" ? "it changed while it was read" : messageOf(error) || code;
      throw new (isTransient(error) ? TransientRefusal : Refusal)(
        "unavailable",
        `S3 failed on ${uri} (${name}: ${cause}).`,
      );
    }
  }

  /** Every object whose key has this prefix, across all pages of the listing. */
  private objects(uri: string): Promise<_Object[]> {
    const { Bucket, Key: Prefix } = addressOf(uri);
    return this.ask(uri, async (sdk, client) => {
      const found: _Object[] = [];
      for await (const { Contents = [] } of sdk.paginateListObjectsV2({ client }, { Bucket, Prefix }))
        found.push(...Contents);
      return found;
    });
  }

  /** An exact match sorts first among the keys with that prefix, so listing one key is enough. */
  private async object(uri: string): Promise<_Object | undefined> {
    const { Bucket, Key } = addressOf(uri);
    const { Contents = [] } = await this.ask(uri, (sdk, client) =>
      client.send(new sdk.ListObjectsV2Command({ Bucket, Prefix: Key, MaxKeys: 1 })),
    );
    return Contents.find((each) => each.Key === Key);
  }

  private listing(path: string, base: string, objects: _Object[], isFolder = true): Listing {
    const { Bucket, Key: prefix } = addressOf(base);
    const files = objects.flatMap(({ Key = "", Size = 0, ETag, LastModified }): ListedFile[] => {
      const name = isFolder ? Key.slice(prefix ? prefix.length + 1 : 0) : "";
      if (Key.endsWith("/")) return [];
      if (isFolder && name.split("/").some((part) => ["", ".", ".."].includes(part)))
        throw new Refusal("unreadable_data", `The key ${Key} in ${Bucket} cannot be the name of a file.`);
      const changedAtMs = Number(LastModified);
      return [{ name, path: `s3://${Bucket}/${Key}`, sizeBytes: Size, stamp: `${Size} ${ETag}`, changedAtMs }];
    });
    return { ...listingOf(path, base, isFolder, files), s3: this.access };
  }

  /** Lists an object, or the objects under a prefix or a glob, in the same form as the local `list`. */
  async list(uri: string): Promise<Listing | undefined> {
    const path = uri.replace(/^s3a:/, "s3:").replace(/\/+$/, "");
    const single = await this.object(path);
    if (single) return this.listing(path, path, [single], false);
    const under = await this.objects(`${path}/`);
    if (under.length > 0) return this.listing(path, path, under);
    const fixed = beforeWildcard(path);
    if (fixed === path) return undefined;
    const base = fixed.slice(0, fixed.lastIndexOf("/"));
    const pattern = path.slice(base.length + 1);
    const matches = picomatch([pattern, `${pattern}/**`]);
    const begin = addressOf(`${base}/`).Key.length;
    const found = (await this.objects(fixed)).filter(({ Key = "" }) => matches(Key.slice(begin)));
    return found.length > 0 ? this.listing(path, base, found) : undefined;
  }

  /** Reads exactly the object that was listed, and fails if it has been replaced since. `end` is inclusive. */
  read({ path, stamp }: Pick<ListedFile, "path"> & Partial<ListedFile>, range?: Range): Promise<Readable> {
    const wanted = {
      ...addressOf(path),
      IfMatch: stamp?.split(" ")[1],
      Range: range && `bytes=${range.start}-${range.end}`,
    };
    return this.ask(
      path,
      async (sdk, client) => (await client.send(new sdk.GetObjectCommand(wanted))).Body as Readable,
    );
  }

  /** With a range, the bytes are written at the same offset in an existing file. */
  async download(file: Pick<ListedFile, "path"> & Partial<ListedFile>, target: string, range?: Range): Promise<void> {
    await mkdir(dirname(target), { recursive: true });
    const body = await this.read(file, range);
    await this.ask(file.path, () =>
      pipeline(body, createWriteStream(target, range && { flags: "r+", start: range.start })),
    );
  }

  /** `source` is a file's path, or the bytes. */
  async upload(source: string | Uint8Array, uri: string): Promise<void> {
    const { Upload } = await import("@aws-sdk/lib-storage");
    // Upload only up to the current size, because a log may still be growing.
    const size = typeof source === "string" ? (await stat(source)).size : 0;
    const Body = typeof source !== "string" ? source : size > 0 ? createReadStream(source, { end: size - 1 }) : "";
    // With S3's limit of 10,000 parts, this part size allows a file of 160 GiB.
    await this.ask(uri, (_, client) =>
      new Upload({ client, params: { ...addressOf(uri), Body }, partSize: 16 * 2 ** 20 }).done(),
    );
  }

  async remove(uris: string[]): Promise<void> {
    for (let first = 0; first < uris.length; first += DELETED_AT_ONCE) {
      const some = uris.slice(first, first + DELETED_AT_ONCE).map(addressOf);
      const request = { Bucket: some[0]?.Bucket, Delete: { Objects: some.map(({ Key }) => ({ Key })), Quiet: true } };
      await this.ask(uris[first] ?? "", async (sdk, client) => {
        const [refused] = (await client.send(withMd5(new sdk.DeleteObjectsCommand(request)))).Errors ?? [];
        if (refused) throw new Error(`${refused.Key} was not deleted: ${refused.Message}`);
      });
    }
  }

  /** Removes everything under a prefix, including the empty objects that represent folders. */
  async removeFolder(uri: string): Promise<void> {
    const { Bucket } = addressOf(uri);
    await this.remove((await this.objects(`${uri}/`)).map(({ Key }) => `s3://${Bucket}/${Key}`));
  }

  uploadAll(files: ListedFile[], uri: string): Promise<unknown> {
    return pMap(files, ({ path, name }) => this.upload(path, name ? `${uri}/${name}` : uri), { concurrency: 4 });
  }

  /** A server-side copy, which S3 rejects for an object over 5 GB. */
  copyAll(files: ListedFile[], uri: string): Promise<unknown> {
    const copy = ({ path, name }: ListedFile) => {
      const { Bucket, Key } = addressOf(path);
      const CopySource = `${Bucket}/${Key.split("/").map(encodeURIComponent).join("/")}`;
      const request = { ...addressOf(`${uri}/${name}`), CopySource };
      return this.ask(path, (sdk, client) => client.send(new sdk.CopyObjectCommand(request)));
    };
    return pMap(files, copy, { concurrency: REQUESTS_AT_ONCE });
  }

  /** The credentials that the client currently signs with, wherever they come from. */
  keys(uri: string): Promise<S3Access> {
    return this.ask(uri, async (_, client) => {
      const { accessKeyId, secretAccessKey, sessionToken } = await client.config.credentials();
      return { accessKey: accessKeyId, secretKey: secretAccessKey, sessionToken };
    });
  }

  /** S3 reports a bucket's region in its response, even in an error response. */
  private regionOf(uri: string): Promise<string> {
    const { Bucket } = addressOf(uri);
    const key = JSON.stringify([this.access.endpoint, this.access.region, Bucket]);
    return this.ask(uri, async (sdk, client) => {
      const region =
        regions.get(key) ??
        (await client.send(new sdk.HeadBucketCommand({ Bucket })).then(
          ({ BucketRegion }) => BucketRegion,
          (error) => (isTransient(error) ? Promise.reject(error) : error.$response?.headers["x-amz-bucket-region"]),
        )) ??
        (await client.config.region());
      regions.set(key, region);
      return region;
    });
  }

  /**
   * A URL that lets anyone perform this method on this object, for a week or until temporary keys expire. A signed
   * request cannot follow a redirect, so it is signed for the bucket's own region.
   */
  async signedUrl(method: "GET" | "PUT", uri: string): Promise<string> {
    const { getSignedUrl } = await import("@aws-sdk/s3-request-presigner");
    return new S3({ ...this.access, region: await this.regionOf(uri) }).ask(uri, (sdk, client) => {
      const command =
        method === "GET" ? new sdk.GetObjectCommand(addressOf(uri)) : new sdk.PutObjectCommand(addressOf(uri));
      return getSignedUrl(client, command, { expiresIn: WEEK_SECONDS });
    });
  }
}
