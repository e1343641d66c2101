import { Hono } from "hono";
import type { Context } from "@/server/context";
import { API_ROOT, PATH_PARAM, type Route, type RouteName, routes } from "@/server/contracts/routes";
import { ERROR_STATUS, Refusal } from "@/server/domain/errors";
import { logger } from "@/server/platform/logger";
import { spellNonFinite } from "@/server/tables/read-rows";
import { foreignRequest } from "./guard";
import { createHandlers } from "./handlers";
import { readRequest } from "./read-request";

export type Api = (request: Request) => Response | Promise<Response>;

function json(body: unknown, status: number): Response {
  return new Response(JSON.stringify(body, spellNonFinite), {
    status,
    headers: { "content-type": "application/json" },
  });
}

function refuse(error: Error): Response {
  if (error instanceof Refusal) return json({ code: error.code, message: error.message }, ERROR_STATUS[error.code]);
  logger.error(error, "A request failed");
  return refuse(
    new Refusal("internal", "Something went wrong inside Rookery. The terminal that runs it has the cause."),
  );
}

/** The whole HTTP API as one function, so that Next.js and a bare server can both serve it. */
export function createApi(ctx: Context): Api {
  const handlers = createHandlers(ctx);
  const app = new Hono();
  app.use(async (c, next) => {
    const refusal = foreignRequest(c.req.header("host"), c.req.header("origin"));
    if (refusal) throw refusal;
    await next();
    // no-transform keeps compression from holding back events and logs.
    c.res.headers.set("cache-control", "no-store, no-transform");
    c.res.headers.set("x-content-type-options", "nosniff");
  });
  for (const [name, route] of Object.entries<Route>(routes)) {
    app.on(route.method, API_ROOT + route.path.replace(PATH_PARAM, ":$1"), async ({ req }) => {
      const call = { params: req.param(), request: req.raw, ...(await readRequest(route, req.raw)) };
      const answer = await handlers[name as RouteName](call as never);
      return "media" in route.answer ? (answer as Response) : json(answer, route.status ?? 200);
    });
  }
  app.notFound(({ req }) =>
    refuse(
      new Refusal("not_found", `There is no call ${req.method} ${req.path}. ${API_ROOT}/openapi.json lists them all.`),
    ),
  );
  app.onError(refuse);
  return (request) => app.fetch(request);
}
