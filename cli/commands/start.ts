import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { cacheFolder } from "@/bin/spark.mjs";
import { findFolders, userPath } from "@/cli/folders";
import { startBackingServices } from "@/cli/services/backing-services";
import { announceInstance, ownDataFolder } from "@/cli/services/data-folder";
import { stopSignals, withCleanUp } from "@/cli/services/lifetime";
import { type Supervised, supervise } from "@/cli/services/supervise";
import { ensurePrograms } from "@/cli/setup/toolchain";
import { ensureWebBuild } from "@/cli/setup/web-build";
import { isEveryAddress, signInSettings, urlOf } from "@/cli/sign-in-settings";
import { type WorkerFlags, workerOptions } from "@/cli/worker-flags";
import { createClient } from "@/server/contracts/client";
import { logger } from "@/server/platform/logger";
import { freePort } from "@/server/platform/ports";
import type { Settings } from "@/server/platform/settings";
import { formatProblem } from "@/server/project/mistake";
import { PROJECT_FILE, projectDirsIn } from "@/server/project/workspace";
import { ensureClassArchive } from "@/worker/environments/class-archive";

/** How long a worker may take to stop after it has drained. */
const STOPPING_MS = 8000;

export type StartOptions = WorkerFlags & {
  port: number;
  host: string;
  worker: boolean;
  edit?: boolean;
  dataDir?: string;
  env?: string;
  /** For development: pages are compiled on demand, and this callback gets the worker so it can restart it on edits. */
  dev?: (worker: Supervised) => void;
};

/** With sign-in enabled, prints a link for becoming the first admin if there is no admin yet. */
async function offerFirstAdmin(settings: Settings): Promise<void> {
  const [{ openContext }, { firstAdminLink }] = await Promise.all([
    import("@/server/context"),
    import("@/server/access/users"),
  ]);
  const ctx = await openContext(settings);
  const link = await firstAdminLink(ctx).finally(ctx.close);
  if (link) console.error(`There is no admin yet. To become the first, open ${link}`);
}

/** Writes an empty project in a folder that has none. A missing folder is not created, since it may be a typo. */
function beginProject(dir: string): void {
  if (!statSync(dir, { throwIfNoEntry: false })?.isDirectory() || projectDirsIn(dir).length > 0) return;
  writeFileSync(join(dir, PROJECT_FILE), "version: 2\npipelines: {}\n", { flag: "wx" });
  console.error(`Began a project in ${join(dir, PROJECT_FILE)}.`);
}

export async function start(dir: string | undefined, { host, dev, ...options }: StartOptions): Promise<number> {
  if (options.edit && dir !== undefined) beginProject(userPath(dir));
  const folders = findFolders(dir, options);
  return withCleanUp(async (defer) => {
    defer(await ownDataFolder(folders.dataDir));
    // Check the port before the slow steps, to fail early, and again after them, since it may have been taken.
    signInSettings(host, await freePort(host, options.port));
    const [toolchain] = await Promise.all([ensurePrograms(), dev ? undefined : ensureWebBuild()]);

    const { asked, urged } = stopSignals();
    const backing = await startBackingServices(folders, toolchain, defer);
    const port = await freePort(host, options.port);
    const signIn = signInSettings(host, port);
    const ownUrl = urlOf(isEveryAddress(host) ? (host === "::" ? "::1" : "127.0.0.1") : host, port);
    const url = signIn?.url ?? ownUrl;
    const settings = { ...backing, signIn, url, edit: options.edit };
    const worker = options.worker ? supervise("worker", { ...backing, url }, workerOptions(options)) : undefined;
    const web = supervise("web", settings, { host, port, ownUrl, dev: dev !== undefined });
    defer(() => Promise.all([web.stop(), worker?.stop()]));
    if (worker) dev?.(worker);

    const client = createClient(ownUrl, { token: signIn?.localKey });
    const first = await Promise.race([
      Promise.all([web.ready.then(() => client.listProjects({})), worker?.ready]),
      asked,
    ]);
    if (!first) return 0;
    if (worker) await client.health({});
    defer(await announceInstance(ownUrl, settings));
    for (const problem of first[0].items.flatMap(({ problems }) => problems)) console.error(formatProblem(problem));
    console.log(`Rookery is ready at ${ownUrl}${signIn && signIn.url !== ownUrl ? ` and ${signIn.url}` : ""}`);
    if (signIn?.isExposed && !signIn.isProxied)
      console.error("Passwords cross the network unencrypted. See docs/security.md for a TLS proxy.");
    if (signIn) await offerFirstAdmin(settings);
    // Runs in the background. Drivers start without the archive until it is ready.
    const stopping = new AbortController();
    ensureClassArchive(cacheFolder(), toolchain, stopping.signal).catch((error) => logger.debug(error));

    await asked;
    stopping.abort();
    // The pages stay up during the drain, so that waiting users get their results.
    if (worker && (await Promise.race([urged, sleep(0, true)])))
      await Promise.race([worker.drain(), urged, sleep(options.drain + STOPPING_MS, undefined, { ref: false })]);
    return 0;
  });
}
