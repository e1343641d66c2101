import { setTimeout as sleep } from "node:timers/promises";
import type { Folders } from "@/cli/folders";
import { lockDataFolder, requireEnvironment, runningInstance } from "@/cli/services/data-folder";
import type { Defer } from "@/cli/services/lifetime";
import { Refusal } from "@/server/domain/errors";
import { projectDirsIn } from "@/server/project/workspace";

/** The URL of the Rookery on this data folder: the one that is running, or else our own. */
export async function connect(folders: Folders, projectDir: string, defer: Defer): Promise<string> {
  for (let waited = false; ; waited = true) {
    const instance = await runningInstance(folders.dataDir);
    if (instance) {
      requireEnvironment(instance, folders.environment);
      const served = instance.settings.projectsDir;
      if (projectDirsIn(served).includes(projectDir)) return instance.url;
      throw new Refusal(
        "conflict",
        `The Rookery on ${folders.dataDir} serves ${served}, not ${projectDir}: name that with --project, or choose another --data-dir.`,
      );
    }
    const lock = await lockDataFolder(folders.dataDir);
    if ("release" in lock) {
      defer(lock.release);
      // Loaded only now: a command that finds a running Rookery needs no database driver and no worker.
      return (await import("./bring-up")).bringUp(folders, defer);
    }
    if (!waited) console.error(`Waiting for process ${lock.holder}, which has the data folder …`);
    await sleep(200);
  }
}
