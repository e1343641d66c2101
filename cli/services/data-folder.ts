import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { processIdentity, tryLock } from "@/bin/lock.mjs";
import { messageOf, Refusal } from "@/server/domain/errors";
import type { Settings } from "@/server/platform/settings";

/** What `rookery start` leaves for other commands to find it by. It holds credentials, so only its owner may read it. */
export type Instance = { pid: number; identity?: string; url: string; settings: Settings };

const instanceFile = (dataDir: string) => join(dataDir, "instance.json");

export async function prepareDataFolder(dataDir: string): Promise<void> {
  try {
    const created = await mkdir(dataDir, { recursive: true, mode: 0o700 });
    if (created) await writeFile(join(dataDir, ".gitignore"), "*\n");
    await mkdir(join(dataDir, "lock"), { recursive: true });
  } catch (error) {
    throw new Refusal(
      "conflict",
      `The data folder cannot be written (${messageOf(error)}): choose another with --data-dir.`,
    );
  }
}

/** One process at a time owns a data folder. */
export async function lockDataFolder(dataDir: string): ReturnType<typeof tryLock> {
  await prepareDataFolder(dataDir);
  return tryLock(join(dataDir, "lock"));
}

/** Returns the undoing. */
export async function announceInstance(url: string, settings: Settings): Promise<() => Promise<void>> {
  const file = instanceFile(settings.dataDir);
  const instance: Instance = { pid: process.pid, identity: processIdentity(process.pid), url, settings };
  await writeFile(`${file}.draft`, JSON.stringify(instance), { mode: 0o600 });
  await rename(`${file}.draft`, file);
  return () => rm(file, { force: true });
}

export async function runningInstance(dataDir: string): Promise<Instance | undefined> {
  const instance: Instance | undefined = await readFile(instanceFile(dataDir), "utf8")
    .then(JSON.parse)
    .catch(() => undefined);
  // The file of a data folder that was copied while in use names the original's process.
  return instance?.settings.dataDir === dataDir && processIdentity(instance.pid) === instance.identity
    ? instance
    : undefined;
}

/** A command for one environment must never be served by the Rookery of another. */
export function requireEnvironment({ settings }: Instance, wanted: string | undefined): void {
  if (settings.environment === wanted) return;
  const flag = settings.environment ? `--env ${settings.environment}` : "no --env";
  throw new Refusal(
    "conflict",
    `The Rookery on ${settings.dataDir} runs with ${flag}: use the same, or choose another --data-dir.`,
  );
}
