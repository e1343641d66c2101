import type { Folders } from "@/cli/folders";
import { startBacking } from "@/cli/services/backing";
import type { Defer } from "@/cli/services/lifetime";
import { serveApiAlone } from "@/cli/services/serve-api";
import { ensureToolchain } from "@/cli/setup/toolchain";
import { openContext } from "@/server/context";
import { startWorker } from "@/worker/worker";

/** A Rookery for the length of one command: the API and a worker inside this process. Returns the URL. */
export async function bringUp(folders: Folders, defer: Defer): Promise<string> {
  const { settings } = await startBacking(folders, await ensureToolchain(), defer);
  const ctx = await openContext(settings);
  defer(ctx.close);
  defer((await startWorker(ctx)).stop);
  return serveApiAlone(ctx, defer);
}
