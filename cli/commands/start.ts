import { findFolders } from "@/cli/folders";
import { startBacking } from "@/cli/services/backing";
import { announceInstance, lockDataFolder, runningInstance } from "@/cli/services/data-folder";
import { stopRequested, withCleanUp } from "@/cli/services/lifetime";
import { type Supervised, supervise } from "@/cli/services/supervise";
import { ensureToolchain } from "@/cli/setup/toolchain";
import { ensureWebBuild } from "@/cli/setup/web-build";
import { type WorkerFlags, workerOptions } from "@/cli/worker-flags";
import { isLoopback } from "@/server/api/guard";
import { createClient } from "@/server/contracts/client";
import { Refusal } from "@/server/domain/errors";
import { freePort } from "@/server/platform/ports";
import { formatProblem } from "@/server/project/mistake";

export type StartOptions = WorkerFlags & {
  port: number;
  host: string;
  dataDir?: string;
  env?: string;
  /** For development: pages are compiled on demand, and this gets the worker, to restart it after an edit. */
  dev?: (worker: Supervised) => void;
};

export async function start(dir: string | undefined, { host, dev, ...options }: StartOptions): Promise<number> {
  if (!isLoopback(host) || process.env.ROOKERY_AUTH === "on") {
    throw new Refusal(
      "invalid_request",
      "Rookery has no sign-in yet, so it serves on loopback only: leave out --host and ROOKERY_AUTH, and reach it through an SSH tunnel.",
    );
  }
  const folders = findFolders(dir, options);
  return withCleanUp(async (defer) => {
    const lock = await lockDataFolder(folders.dataDir);
    if ("holder" in lock) {
      const url = (await runningInstance(folders.dataDir))?.url;
      throw new Refusal(
        "conflict",
        `The data folder ${folders.dataDir} is in use by Rookery process ${lock.holder}${url ? ` at ${url}` : ""}: stop that one, or choose another with --data-dir.`,
      );
    }
    defer(lock.release);
    // Before the slow steps, so that nobody waits minutes to hear it; and after them, when it may have been taken.
    await freePort(host, options.port);
    const toolchain = await ensureToolchain();
    if (!dev) await ensureWebBuild();

    const stopped = stopRequested().then(() => "stopped" as const);
    const { settings, postgres } = await startBacking(folders, toolchain, defer);
    const port = await freePort(host, options.port);
    const worker = supervise("worker", settings, workerOptions(options));
    const web = supervise("web", settings, { host, port, dev: dev !== undefined });
    defer(() => Promise.all([web.stop(), worker.stop()]));
    dev?.(worker);

    const url = `http://${host.includes(":") ? `[${host}]` : host}:${port}`;
    const client = createClient(url);
    const ready = Promise.all([web.ready.then(() => client.listProjects({})), worker.ready]);
    const first = await Promise.race([ready, stopped]);
    if (first === "stopped") return 0;
    await client.health({});
    defer(await announceInstance(url, settings));
    for (const problem of first[0].items.flatMap(({ problems }) => problems)) console.error(formatProblem(problem));
    console.log(`Rookery is ready at ${url}`);

    if ((await Promise.race([stopped, postgres?.exited ?? stopped])) === "stopped") return 0;
    throw new Refusal(
      "unavailable",
      `Postgres stopped, so Rookery stops too: see ${postgres?.logFile}, then start it again.`,
    );
  });
}
