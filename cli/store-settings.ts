import { Refusal } from "@/server/domain/errors";
import { isS3, isUri } from "@/server/domain/paths";
import type { StoreSettings } from "@/server/platform/settings";
import { userPath } from "./folders";

/** Undefined if the store is in the data folder. */
export function storeSettings(env = process.env): StoreSettings | undefined {
  const location = env.ROOKERY_STORE?.replace(/^s3a:/, "s3:").replace(/(?<=.)\/+$/, "");
  if (!location) return undefined;
  if (!isS3(location)) {
    if (!isUri(location)) return { location: userPath(location) };
    throw new Refusal("invalid_request", `ROOKERY_STORE must be a folder or s3://bucket/prefix, not ${location}.`);
  }
  const s3 = {
    endpoint: env.ROOKERY_STORE_ENDPOINT,
    region: env.ROOKERY_STORE_REGION,
    accessKey: env.ROOKERY_STORE_ACCESS_KEY,
    secretKey: env.ROOKERY_STORE_SECRET_KEY,
  };
  if (!s3.accessKey !== !s3.secretKey)
    throw new Refusal("invalid_request", "Set both ROOKERY_STORE_ACCESS_KEY and ROOKERY_STORE_SECRET_KEY, or neither.");
  return { location, s3 };
}
