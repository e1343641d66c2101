import { existsSync } from "node:fs";
import type { Bucket } from "@/server/store/bucket";

const SHORTEST_PAUSE_MS = 1000;
/** S3 objects cannot be appended to, so the longer a log is, the less often it is uploaded. */
const BYTES_A_MS = 200;

export type LogUploader = {
  /** Uploads the log, or returns false if the next upload is not due yet. */
  ifDue(sizeBytes: number): Promise<boolean>;
  last(): Promise<void>;
};

/** Keeps the bucket's copy of a growing log up to date. Uploads run one at a time, so the newest always wins. */
export function logUploader(bucket: Bucket, path: string): LogUploader {
  let dueAtMs = 0;
  let sending = Promise.resolve();
  function send(): Promise<void> {
    sending = sending
      .catch(() => {})
      .then(() => (existsSync(path) ? bucket.s3.upload(path, bucket.uri(path)) : undefined));
    return sending;
  }
  return {
    async ifDue(sizeBytes) {
      if (Date.now() < dueAtMs) return false;
      dueAtMs = Number.POSITIVE_INFINITY;
      await send().finally(() => {
        dueAtMs = Date.now() + Math.max(SHORTEST_PAUSE_MS, sizeBytes / BYTES_A_MS);
      });
      return true;
    },
    last: send,
  };
}
