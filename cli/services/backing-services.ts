import { packageDir } from "@/bin/bootstrap.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import type { Folders } from "@/cli/folders";
import { storeSettings } from "@/cli/store-settings";
import { migrate } from "@/server/platform/migrate";
import type { Settings, Toolchain } from "@/server/platform/settings";
import { checkRedis } from "@/server/queue/queue";
import { pairStore } from "@/server/store/store-identity";
import { markFormat } from "./data-folder";
import { startPostgres } from "./embedded-postgres";
import type { Defer } from "./lifetime";

/** Uses the Postgres that the environment names, or else starts the embedded one. */
export async function startDatabase(dataDir: string, defer: Defer): Promise<{ databaseUrl: string }> {
  if (process.env.DATABASE_URL) return { databaseUrl: process.env.DATABASE_URL };
  const postgres = await startPostgres(dataDir);
  defer(postgres.stop);
  return { databaseUrl: postgres.url };
}

/** The settings that are known before the database is up. */
export function earlySettings(folders: Folders, toolchain: Toolchain): Omit<Settings, "databaseUrl"> {
  const redisUrl = process.env.REDIS_URL || undefined;
  return { ...folders, packageDir, cacheDir: cacheFolder(), redisUrl, store: storeSettings(), toolchain };
}

/** Prepares the database, the queue and the store. */
export async function startBackingServices(folders: Folders, toolchain: Toolchain, defer: Defer): Promise<Settings> {
  const early = earlySettings(folders, toolchain);
  if (early.redisUrl) await checkRedis(early.redisUrl);
  const { databaseUrl } = await startDatabase(folders.dataDir, defer);
  await migrate(databaseUrl, packageDir);
  await markFormat(folders.dataDir);
  const settings = { ...early, databaseUrl };
  await pairStore(settings);
  return settings;
}
