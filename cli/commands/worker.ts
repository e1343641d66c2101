import { findFolders } from "@/cli/folders";
import { startBackingServices } from "@/cli/services/backing-services";
import { prepareDataFolder, requireEnvironment, runningInstance } from "@/cli/services/data-folder";
import { serveWorker } from "@/cli/services/serve-worker";
import { ensureToolchain } from "@/cli/setup/toolchain";
import { type WorkerFlags, workerOptions } from "@/cli/worker-flags";
import { Refusal } from "@/server/domain/errors";
import type { Settings } from "@/server/platform/settings";

type Options = WorkerFlags & { project?: string; dataDir?: string; env?: string };

async function settingsFor(options: Options): Promise<Settings> {
  const folders = findFolders(options.project, options);
  const instance = await runningInstance(folders.dataDir);
  if (instance) {
    requireEnvironment(instance, folders.environment);
    return { ...instance.settings, signIn: undefined };
  }
  if (!process.env.DATABASE_URL) {
    throw new Refusal(
      "unavailable",
      `No Rookery is running on ${folders.dataDir}: start one, name its data folder with --data-dir, or set DATABASE_URL.`,
    );
  }
  await prepareDataFolder(folders.dataDir);
  return startBackingServices(folders, await ensureToolchain(), () => {});
}

export async function worker(options: Options): Promise<number> {
  const { concurrency } = options;
  await serveWorker(await settingsFor(options), workerOptions(options), () =>
    console.log(`The worker is ready, for ${concurrency} tasks at once.`),
  );
  return 0;
}
