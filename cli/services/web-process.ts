import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { getRequestListener } from "@hono/node-server";
import { isInstalled } from "@/bin/bootstrap.mjs";
import { listen } from "@/server/platform/ports";
import { settingsFromEnv } from "@/server/platform/settings";
import { guardPageRequest } from "./page-guard";
import { refuseMalformed } from "./refuse-malformed";
import { supervisor } from "./supervise";

export type WebOptions = { host: string; port: number; ownUrl: string; dev: boolean };

const { host, port, ownUrl, dev } = supervisor.options<WebOptions>();
process.title = "rookery web";
process.once("disconnect", () => process.exit(1));
// React picks its build when it is first imported.
Object.assign(process.env, { NODE_ENV: dev ? "development" : "production" });
const { packageDir: dir, signIn } = settingsFromEnv();
if (!dev) {
  // Loads the built config, as Next's standalone server does. next.config.ts would load a compiler at every start.
  const built = await readFile(
    join(dir, isInstalled ? ".next-package" : ".next", "required-server-files.json"),
    "utf8",
  );
  process.env.__NEXT_PRIVATE_STANDALONE_CONFIG = JSON.stringify(JSON.parse(built).config);
}
const { default: next } = await import("next");

// A large upload may take longer than the five minutes that Node allows a request.
const server = createServer({ requestTimeout: 0 }).on("clientError", refuseMalformed);
const app = next({ dev, dir, hostname: host, port, httpServer: server, quiet: !dev });
// Even with `quiet`, Next prints how long its config took. Its warnings and errors do not go through `log`.
const { log } = console;
if (!dev) console.log = () => {};
await app.prepare();
console.log = log;
const handle = app.getRequestHandler();

const site = { ownUrl, dev, signIn };
// Next's router would add milliseconds to each call. In development Next serves the API too, so that it reloads.
const api = dev
  ? handle
  : getRequestListener((await import("@/server/api/web-api")).serveApi, { overrideGlobalObjects: false });
server.on("request", async (request, response) => {
  if (await guardPageRequest(request, response, site))
    await (request.url?.startsWith("/api/") ? api : handle)(request, response);
});
await listen(server, host, port);
supervisor.reportReady();
