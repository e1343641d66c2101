import { createReadStream } from "node:fs";
import { Readable } from "node:stream";
import type { ListedFile, Listing } from "./listing";
import { S3 } from "./s3";

export type AnyFile = Pick<ListedFile, "path" | "sizeBytes"> & Pick<Listing, "s3">;

/** The bytes from `start` up to but excluding `before`, of a local file or an S3 object. */
export async function readPart({ path, sizeBytes, s3 }: AnyFile, start: number, before = sizeBytes): Promise<Readable> {
  const range = { start, end: Math.min(before, sizeBytes) - 1 };
  if (range.end < start) return Readable.from([]);
  return s3 ? new S3(s3).read({ path }, range) : createReadStream(path, range);
}
