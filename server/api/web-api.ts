import { type Context, openContext } from "@/server/context";
import { ERROR_STATUS } from "@/server/domain/errors";
import { settingsFromEnv } from "@/server/platform/settings";
import { type Api, createApi } from "./api";
import { asRefusal } from "./errors";

/** In development this module is reloaded after each edit, and the previous instance's connections must be closed. */
const shared = globalThis as { rookeryContext?: Context };

let api: Promise<Api> | undefined;

async function open(): Promise<Api> {
  const ctx = await openContext(settingsFromEnv());
  void shared.rookeryContext?.close().catch(() => {});
  shared.rookeryContext = ctx;
  return createApi(ctx);
}

/** The API of the web process, opened by its first request. */
export async function serveApi(request: Request): Promise<Response> {
  api ??= open().catch((error) => {
    api = undefined;
    throw error;
  });
  return api.then(
    (serve) => serve(request),
    (error) => {
      const { code, message } = asRefusal(error);
      return Response.json({ code, message }, { status: ERROR_STATUS[code] });
    },
  );
}
