import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, open, readFile, readlink, realpath, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { withProgress } from "@/bin/progress.mjs";
import { runQuietly, SetupError } from "@/bin/step.mjs";
import { logger } from "@/server/platform/logger";
import { freePort } from "@/server/platform/ports";
import { tieToThisProcess } from "@/server/platform/process-group";
import { processIdentity } from "@/server/platform/process-identity.mjs";
import { postgresBinaries, unprivileged } from "./postgres-binaries";

export type EmbeddedPostgres = { url: string; stop(): Promise<void> };

const USER = "rookery";
const POLL_MS = 15;

/** Creates the cluster in a draft folder and renames it when complete, so an interruption leaves no partial one. */
async function initialise(binaries: string, folder: string, passwordFile: string): Promise<void> {
  const draft = `${folder}.draft`;
  await rm(draft, { recursive: true, force: true });
  await mkdir(draft, { mode: 0o700 });
  await writeFile(passwordFile, randomBytes(24).toString("hex"), { mode: 0o600 });
  const [file = "", ...args] = [...(await unprivileged(draft)), join(binaries, "initdb")];
  const options = [
    "-D",
    draft,
    "-U",
    USER,
    `--pwfile=${passwordFile}`,
    "--auth=scram-sha-256",
    "--encoding=UTF8",
    "--locale=C",
  ];
  await runQuietly(file, [...args, ...options], { cwd: "/" });
  await rename(draft, folder);
}

async function pidFile(folder: string): Promise<{ pid: number; status?: string }> {
  const lines = (await readFile(join(folder, "postmaster.pid"), "utf8").catch(() => "")).split("\n");
  return { pid: Number(lines[0]), status: lines[7]?.trim() };
}

/** We hold the data folder's lock, so a server that still runs there belongs to a dead Rookery and is shutting down. */
async function clearLeftover(folder: string): Promise<void> {
  const { pid } = await pidFile(folder);
  if (!pid) return;
  const inFolder = await realpath(folder);
  const isOurs = async () =>
    processIdentity(pid) !== undefined &&
    (process.platform !== "linux" || (await readlink(`/proc/${pid}/cwd`).catch(() => inFolder)) === inFolder);
  for (let waitedMs = 0; await isOurs(); waitedMs += POLL_MS) {
    if (waitedMs > 15_000)
      throw new SetupError(`Process ${pid} still uses the database in ${folder}: stop it, then start again.`);
    if (waitedMs === 0 && process.platform === "linux") process.kill(pid, "SIGINT");
    await sleep(POLL_MS);
  }
  await rm(join(folder, "postmaster.pid"), { force: true });
}

type Server = { exited: Promise<unknown>; stop(): Promise<unknown> };

async function launch(binaries: string, folder: string, logFile: string, port: number): Promise<Server> {
  await clearLeftover(folder);
  const settings = [
    "listen_addresses=127.0.0.1",
    "unix_socket_directories=",
    "max_connections=300",
    "shared_buffers=64MB",
    "jit=off",
  ];
  const [file = "", ...args] = [...(await unprivileged(folder)), join(binaries, "postgres")];
  const log = await open(logFile, "a", 0o600);
  // In its own process group the server does not get the terminal's Ctrl-C, and stays up until the worker is done.
  const server = execa(
    file,
    [...args, "-D", folder, "-p", String(port), ...settings.flatMap((setting) => ["-c", setting])],
    {
      stdio: ["ignore", log.fd as 1, log.fd as 1],
      cwd: "/",
      detached: true,
      reject: false,
    },
  );
  await log.close();
  let running = true;
  const untie = tieToThisProcess(server.pid as number, "INT");
  const exited = server.then(() => {
    running = false;
    untie();
  });
  while ((await pidFile(folder)).status !== "ready") {
    if (!running)
      throw new SetupError(`Postgres did not start:\n${(await readFile(logFile, "utf8")).slice(-2000).trim()}`);
    await sleep(POLL_MS);
  }
  return { exited, stop: async () => server.kill("SIGINT") && exited };
}

/**
 * Starts a real Postgres in the data folder, on a free loopback port, with its own password and no socket file. If it
 * exits, it is restarted on the same port.
 */
export async function startPostgres(dataDir: string): Promise<EmbeddedPostgres> {
  const folder = join(dataDir, "postgres");
  const passwordFile = join(dataDir, "postgres.password");
  const logFile = join(dataDir, "postgres.log");
  const binaries = await postgresBinaries();
  if (!existsSync(folder))
    await withProgress("Creating the database", () => initialise(binaries, folder, passwordFile));
  await rm(logFile, { force: true });
  const port = await freePort();
  let isStopping = false;

  /** Retries, since the children of a killed server hold on to its memory for a moment. */
  async function launchPatiently(tries: number): Promise<Server> {
    for (let tried = 1; ; tried++) {
      try {
        return await launch(binaries, folder, logFile, port);
      } catch (error) {
        if (tried >= tries || isStopping) throw error;
        await sleep(Math.min(5000, 100 * 2 ** tried));
      }
    }
  }
  let server = launchPatiently(5);
  await server;
  async function keepUp(): Promise<void> {
    for (await (await server).exited; !isStopping; await (await server).exited) {
      logger.warn({ logFile }, "Postgres has stopped, and is being restarted.");
      server = launchPatiently(Number.POSITIVE_INFINITY);
    }
  }
  keepUp().catch(() => {});
  return {
    url: `postgresql://${USER}:${await readFile(passwordFile, "utf8")}@127.0.0.1:${port}/postgres`,
    async stop() {
      isStopping = true;
      await server.then(
        ({ stop }) => stop(),
        () => {},
      );
    },
  };
}
