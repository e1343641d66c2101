import { createServer } from "node:http";
import { foreignRequest } from "@/server/api/guard";
import { ERROR_STATUS } from "@/server/domain/errors";
import { listen } from "@/server/platform/ports";
import { settingsFromEnv } from "@/server/platform/settings";
import { supervisor } from "./supervise";

export type WebOptions = { host: string; port: number; dev: boolean };

const { host, port, dev } = supervisor.options<WebOptions>();
process.title = "rookery web";
process.once("disconnect", () => process.exit(1));
// React picks its build when it is first imported.
Object.assign(process.env, { NODE_ENV: dev ? "development" : "production" });
const { default: next } = await import("next");

// A large upload may take longer than the five minutes that Node allows a request.
const server = createServer({ requestTimeout: 0 });
const app = next({ dev, dir: settingsFromEnv().packageDir, hostname: host, port, httpServer: server, quiet: !dev });
await app.prepare();
const handle = app.getRequestHandler();

server.on("request", (request, response) => {
  const refusal = foreignRequest(request.headers.host, request.headers.origin);
  if (!refusal) return void handle(request, response);
  response.writeHead(ERROR_STATUS[refusal.code], { "content-type": "application/json" });
  response.end(JSON.stringify({ code: refusal.code, message: refusal.message }));
});
await listen(server, host, port);
supervisor.reportReady();
