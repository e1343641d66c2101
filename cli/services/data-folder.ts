import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { packageDir } from "@/bin/bootstrap.mjs";
import { tryLock } from "@/bin/lock.mjs";
import manifest from "@/package.json";
import { messageOf, Refusal } from "@/server/domain/errors";
import { knownMigrations } from "@/server/platform/known-migrations";
import { processIdentity } from "@/server/platform/process-identity.mjs";
import type { Settings } from "@/server/platform/settings";

/** The file by which other commands find `rookery start`. It holds credentials, so only its owner may read it. */
export type Instance = { pid: number; identity?: string; url: string; settings: Settings };

const instanceFile = (dataDir: string) => join(dataDir, "instance.json");

const formatFile = (dataDir: string) => join(dataDir, "format.json");

async function readFormat(dataDir: string): Promise<{ rookery?: string; migration?: string }> {
  return readFile(formatFile(dataDir), "utf8")
    .then(JSON.parse)
    .catch(() => ({}));
}

/** Records which release last upgraded the folder, so that an older release can tell without starting Postgres. */
export async function markFormat(dataDir: string): Promise<void> {
  const migration = (await knownMigrations(packageDir)).at(-1);
  if ((await readFormat(dataDir)).migration !== migration)
    await writeFile(formatFile(dataDir), `${JSON.stringify({ rookery: manifest.version, migration })}\n`);
}

export async function prepareDataFolder(dataDir: string): Promise<void> {
  const { rookery, migration } = await readFormat(dataDir);
  if (migration && !(await knownMigrations(packageDir)).includes(migration)) {
    throw new Refusal(
      "conflict",
      `The data folder ${dataDir} belongs to Rookery ${rookery}, which is newer than this one, so it was left untouched: upgrade, or choose another with --data-dir.`,
    );
  }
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

/** Takes the lock, or throws an error that names its holder. Returns a function that releases it. */
export async function ownDataFolder(dataDir: string): Promise<() => void> {
  const lock = await lockDataFolder(dataDir);
  if ("release" in lock) return lock.release;
  const url = (await runningInstance(dataDir))?.url;
  throw new Refusal(
    "conflict",
    `The data folder ${dataDir} is in use by Rookery process ${lock.holder}${url ? ` at ${url}` : ""}: stop that one, or choose another with --data-dir.`,
  );
}

/** Returns a function that removes the announcement. */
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
  // If a data folder was copied while in use, its file names the original's process.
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
