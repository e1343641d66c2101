import { randomBytes } from "node:crypto";
import type { Folders } from "@/cli/folders";
import { earlySettings, startBackingServices } from "@/cli/services/backing-services";
import type { Defer } from "@/cli/services/lifetime";
import { serveApiAlone } from "@/cli/services/serve-api";
import { ensurePrograms, ensureToolchain } from "@/cli/setup/toolchain";
import { type Context, openContext } from "@/server/context";
import { type Client, createClient } from "@/server/contracts/client";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { startWorker } from "@/worker/service/worker";
import type { CommandNeeds } from "./connect";
import { headStart } from "./head-start";

/** Only a pipeline on the default Spark benefits from waiting for that Spark's class archive. */
const usesDefaultSpark = ({ tasks, sparkVersion = "4.2" }: PipelineDef) =>
  sparkVersion === "4.2" && tasks.some(({ spark }) => spark);

/** Starts the database and, if needed, an in-process worker, for the duration of one command. */
export async function contextWithWorker(
  folders: Folders,
  { toRun, needsWorker }: CommandNeeds,
  defer: Defer,
): Promise<Context> {
  const toolchain = await (toRun && !usesDefaultSpark(toRun.pipeline) ? ensurePrograms() : ensureToolchain());
  const runners = toRun && headStart(earlySettings(folders, toolchain), toRun, defer);
  const settings = await startBackingServices(folders, toolchain, defer);
  const localKey = randomBytes(32).toString("base64url");
  const ctx = await openContext({
    ...settings,
    signIn: { url: "http://localhost", isProxied: false, isExposed: false, isPassing: true, localKey },
  });
  defer(ctx.close);
  if (toRun || needsWorker) defer((await startWorker(ctx, { schedules: false }, runners)).stop);
  return ctx;
}

/**
 * Like `contextWithWorker`, plus the API. Only this command can use the port, since other local users may have no
 * account.
 */
export async function startOwnRookery(folders: Folders, needs: CommandNeeds, defer: Defer): Promise<Client> {
  const ctx = await contextWithWorker(folders, needs, defer);
  return createClient(await serveApiAlone(ctx, defer), { token: ctx.settings.signIn?.localKey });
}
