import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { createApi } from "@/server/api/api";
import type { Context } from "@/server/context";
import { listen } from "@/server/platform/ports";
import type { Defer } from "./lifetime";

/** Serves the API without the pages, on a free loopback port. Returns the URL. */
export async function serveApiAlone(ctx: Context, defer: Defer): Promise<string> {
  const server = createServer(
    // The client shares this process. After a long pause, a keep-alive timer would close a connection just as it is reused.
    { requestTimeout: 0, keepAliveTimeout: 0 },
    getRequestListener(createApi(ctx), { overrideGlobalObjects: false }),
  );
  defer(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${await listen(server, "127.0.0.1", 0)}`;
}
