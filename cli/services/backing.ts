import { packageDir } from "@/bin/bootstrap.mjs";
import type { Folders } from "@/cli/folders";
import { cacheFolder } from "@/cli/setup/toolchain";
import { migrate } from "@/server/platform/migrate";
import type { Settings, Toolchain } from "@/server/platform/settings";
import { checkRedis } from "@/server/queue/queue";
import { type EmbeddedPostgres, startPostgres } from "./embedded-postgres";
import type { Defer } from "./lifetime";

/** Gets the database and the queue ready: the user's where the environment names them, and else our own. */
export async function startBacking(
  folders: Folders,
  toolchain: Toolchain,
  defer: Defer,
): Promise<{ settings: Settings; postgres?: EmbeddedPostgres }> {
  const { DATABASE_URL, REDIS_URL } = process.env;
  if (REDIS_URL) await checkRedis(REDIS_URL);
  const postgres = DATABASE_URL ? undefined : await startPostgres(folders.dataDir);
  defer(() => postgres?.stop());
  const databaseUrl = postgres?.url ?? (DATABASE_URL as string);
  await migrate(databaseUrl, packageDir);
  const settings = {
    ...folders,
    packageDir,
    cacheDir: cacheFolder(),
    databaseUrl,
    redisUrl: REDIS_URL || undefined,
    toolchain,
  };
  return { settings, postgres };
}
