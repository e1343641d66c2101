import type { Folders } from "@/cli/folders";
import { startBacking } from "@/cli/services/backing";
import type { Defer } from "@/cli/services/lifetime";
import { serveApiAlone } from "@/cli/services/serve-api";
import { ensureToolchain } from "@/cli/setup/toolchain";
import { openContext } from "@/server/context";
import { startWorker } from "@/worker/worker";

/** A Rookery for the length of one command: the API and a worker inside this process. Returns the URL. */
export async function bringUp(folders: Folders, withWorker: boolean, defer: Defer): Promise<string> {
  const { settings } = await startBacking(folders, await ensureToolchain(), defer);
  const ctx = await openContext(settings);
  defer(ctx.close);
  if (withWorker) defer((await startWorker(ctx, { schedules: false })).stop);
  return serveApiAlone(ctx, defer);
}
