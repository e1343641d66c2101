import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import { API_ROOT, PATH_PARAM, type Route, routes } from "@/server/contracts/routes";
import { listen } from "@/server/platform/ports";
import type { LiveValues } from "./valid-requests";

export type RouteStats = { requests: number; successes: number; lastRefusal: string };

const LIVE = /LIVE_([a-zA-Z]+)/g;

/** Forwards requests to Rookery with their live values filled in, and counts each route's requests and successes. */
export async function startProxy(target: string, liveValues: LiveValues) {
  const outcomes = new Map<string, RouteStats>();
  async function filled(text: string): Promise<string | Blob> {
    let result = text;
    for (const [mark, name = ""] of text.matchAll(LIVE)) {
      const value = (await liveValues[name]?.()) ?? mark;
      if (value instanceof Blob) return value;
      result = result.replace(mark, () => value);
    }
    return result;
  }
  const app = new Hono();
  for (const [name, { method, root = API_ROOT, path }] of Object.entries<Route>(routes))
    app.on(method, root + path.replace(PATH_PARAM, ":$1"), async ({ req }) => {
      const { pathname, search } = new URL(req.url);
      const headers = new Headers(req.raw.headers);
      for (const own of ["host", "content-length", "connection"]) headers.delete(own);
      const body = method === "GET" ? undefined : await filled(await req.text());
      const response = await fetch(`${target}${await filled(pathname + search)}`, { method, headers, body });
      const [{ status }, content] = [response, Buffer.from(await response.arrayBuffer())];
      const outcome = outcomes.get(name) ?? { requests: 0, successes: 0, lastRefusal: "" };
      outcomes.set(name, outcome);
      outcome.requests++;
      if (response.ok) outcome.successes++;
      else outcome.lastRefusal = `${status} ${content}`;
      return new Response(content, { status });
    });
  const server = createServer(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  const url = `http://127.0.0.1:${await listen(server, "127.0.0.1", 0)}`;
  return { url, outcomes, close: () => server.close().closeAllConnections() };
}
