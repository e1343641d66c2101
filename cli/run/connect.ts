import { setTimeout as sleep } from "node:timers/promises";
import { type Folders, findFolders } from "@/cli/folders";
import { lockDataFolder, requireEnvironment, runningInstance } from "@/cli/services/data-folder";
import { type Defer, withCleanUp } from "@/cli/services/lifetime";
import { type Client, createClient } from "@/server/contracts/client";
import { APPROVED_PREFIX } from "@/server/contracts/plan-routes";
import { Refusal } from "@/server/domain/errors";
import { type LocatedPipeline, projectDirsIn, Workspace } from "@/server/project/workspace";
import { withScenarioNames } from "./scenario-names";

export type ClientOptions = { project?: string; dataDir?: string; env?: string; json?: boolean };

/**
 * If no Rookery is running, a worker is started when there is a pipeline `toRun`, or with `needsWorker` when the
 * pipeline is not known yet.
 */
export type CommandNeeds = { projectDir?: string; toRun?: LocatedPipeline; needsWorker?: boolean };

type ConnectHandlers<T> = {
  running(instance: NonNullable<Awaited<ReturnType<typeof runningInstance>>>): T | Promise<T>;
  own(): Promise<T>;
};

/** Connects to the Rookery on this data folder: the `running` one, or else our `own` once the folder is locked. */
export async function connectOrStart<T>(
  folders: Folders,
  needs: CommandNeeds,
  defer: Defer,
  ways: ConnectHandlers<T>,
): Promise<T> {
  for (let waited = false; ; waited = true) {
    const instance = await runningInstance(folders.dataDir);
    if (instance) {
      if (needs.projectDir || folders.environment) requireEnvironment(instance, folders.environment);
      const served = instance.settings.projectsDir;
      const { projectDir } = needs;
      if (!projectDir || projectDirsIn(served).includes(projectDir)) return ways.running(instance);
      throw new Refusal(
        "conflict",
        `The Rookery on ${folders.dataDir} serves ${served}, not ${projectDir}: name that with --project, or choose another --data-dir.`,
      );
    }
    const lock = await lockDataFolder(folders.dataDir);
    if ("release" in lock) {
      defer(lock.release);
      return ways.own();
    }
    if (!waited) console.error(`Waiting for process ${lock.holder}, which is using the data folder …`);
    await sleep(200);
  }
}

export function withClient<T>(
  options: ClientOptions,
  needs: CommandNeeds,
  work: (client: Client) => Promise<T>,
): Promise<T> {
  return withCleanUp(async (defer) => {
    const folders = findFolders(options.project, options);
    const client = await connectOrStart<Client>(folders, needs, defer, {
      running: ({ url, settings }) => createClient(url, { token: settings.signIn?.localKey }),
      // Imported lazily, since a command that finds a running Rookery needs no database driver and no worker.
      own: async () => (await import("./start-own-rookery")).startOwnRookery(folders, needs, defer),
    });
    return work(withScenarioNames(client));
  });
}

/** The API accepts `approved:PIPELINE` only for reads, so a command that starts work from it resolves the id first. */
export async function scenarioId(client: Client, id: string): Promise<string> {
  return id.startsWith(APPROVED_PREFIX) ? (await client.getScenario({ id })).id : id;
}

/** Reads the pipeline from the project's files, so that a mistake in a command is found before anything is started. */
export function findPipeline(options: ClientOptions, name: string): Promise<LocatedPipeline> {
  const { projectsDir, environment, dataDir } = findFolders(options.project, options);
  return new Workspace(projectsDir, environment, { dataDir, isReadOnly: true }).runnable(name);
}
