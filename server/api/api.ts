import { Hono } from "hono";
import { audit } from "@/server/access/audit";
import { describeScenarios, scenariosOf, signedInBy } from "@/server/access/audit-subjects";
import { type Caller, identify, refusalFor } from "@/server/access/caller";
import { requireOpenRoute, requireVisibleSubjects } from "@/server/access/guard-request";
import { hideSharedWork } from "@/server/access/hide-shared-work";
import { limitedContext } from "@/server/access/limited-context";
import { StreamReader } from "@/server/access/stream-reader";
import type { Context } from "@/server/context";
import { editorRoutes } from "@/server/contracts/editor-routes";
import { needsOf } from "@/server/contracts/route";
import { API_ROOT, PATH_PARAM, type Route, type RouteName, routes } from "@/server/contracts/routes";
import { ERROR_STATUS, Refusal } from "@/server/domain/errors";
import { withoutSecrets } from "@/server/domain/secret-text";
import { shortened } from "@/server/domain/wording";
import { ProjectWatch } from "@/server/events/watch-projects";
import { openMetrics } from "@/server/operations/metrics";
import { logger } from "@/server/platform/logger";
import { cancelable } from "@/server/tables/cancellation";
import { spellNonFinite } from "@/server/tables/read-rows";
import { accessHandlers } from "./access-handlers";
import { breakdownHandlers } from "./breakdown-handlers";
import { editorHandlers } from "./editor-handlers";
import { asRefusal } from "./errors";
import { ADDRESS_HEADER, foreignRequest } from "./guard";
import { createHandlers, type SharedServices } from "./handlers";
import { planHandlers, resolveApproved } from "./plan-handlers";
import { drainBody, readRequest } from "./read-request";
import { variantHandlers } from "./variant-handlers";

export type Api = (request: Request) => Response | Promise<Response>;

/** Routes that are recorded in the audit trail, in addition to every change and every request rejected for its role. */
const AUDITED_READS: string[] = [
  "download",
  "downloadSweep",
  "downloadTrials",
  "downloadBreakdown",
  "exportScenario",
  "getWorkbook",
  "saveReport",
  "saveComparison",
  "saveStudy",
  "finishOidc",
] satisfies RouteName[];
const READ_ONLY_ROUTES: string[] = [
  "planRun",
  "planPipeline",
  "planStudy",
  "previewScenario",
  "previewUpload",
  "tryRule",
  "breakDown",
  "checkSource",
  "warmSpark",
  "beginOidc",
] satisfies RouteName[];
/** These routes change nothing, so their work is stopped when the client disconnects. A change is always finished. */
const CANCELABLE_ROUTES: string[] = [
  "getRows",
  "getProfile",
  "getChart",
  "diffRows",
  "getDeltaHistory",
  "breakDown",
  "downloadBreakdown",
  "tryRule",
  "listColumnValues",
  "listStudyTables",
  "getWorkbook",
  "previewScenario",
  "previewUpload",
  "download",
  "downloadSweep",
  "downloadTrials",
  "getReport",
  "saveReport",
  "saveComparison",
  "compare",
] satisfies RouteName[];
/** The status that nginx logs when the client has disconnected. Nobody receives it. */
const CLIENT_LEFT = 499;

function json(body: unknown, status: number, headers = new Headers()): Response {
  headers.set("content-type", "application/json");
  return new Response(JSON.stringify(body, spellNonFinite), { status, headers });
}

function refuse(error: unknown): Response {
  const { code, message, details } = asRefusal(error);
  return json(
    { ...details, code, message: shortened(withoutSecrets(message)) },
    ERROR_STATUS[code],
    new Headers(code === "unauthenticated" ? { "www-authenticate": "Bearer" } : {}),
  );
}

/**
 * The details of a change that its path does not give: what it created, or whom it is about. Never a value or a secret.
 */
function detailsOf(...parts: unknown[]): string {
  const { id, email, role, action, only, parents } = Object.assign({}, ...parts);
  const followed = Array.isArray(parents) && parents.length > 0 && `parents ${parents.join(", ")}`;
  const limit = Array.isArray(only) ? `only ${only.join(", ")}` : only === null && "all projects";
  return [id, email, role, limit, action, followed].filter((each) => typeof each === "string").join(" ");
}

/** The keys, names and files that an edit affects. Never a value or a text. */
function editOf(...parts: unknown[]): string {
  const { set = {}, rename, duplicate, remove, name, path } = Object.assign({}, ...parts);
  const moves = Object.entries({ rename, duplicate, remove }).map(
    ([verb, move]) => move && [verb, ...Object.values(move)].join(" "),
  );
  return [...moves, ...Object.keys(set), name, path].filter(Boolean).join(", ");
}

async function serve(
  shared: Context,
  services: SharedServices,
  name: RouteName,
  request: Request,
  params: object,
): Promise<Response> {
  const route: Route = routes[name];
  const { headers } = request;
  const beganAtMs = performance.now();
  const visitor = { address: headers.get(ADDRESS_HEADER) ?? "local", headers, reply: new Headers() };
  const caller = needsOf(route) === "nobody" ? undefined : await identify(shared, headers);
  const seen: unknown[] = [];
  const isEditing = name in editorRoutes;
  const { pathname } = new URL(request.url);
  const isRecorded = AUDITED_READS.includes(name) || (route.method !== "GET" && !READ_ONLY_ROUTES.includes(name));
  let scenarios: Map<string, string> | undefined;

  async function answer(): Promise<Response> {
    const refusal = refusalFor(route, caller);
    if (refusal) throw refusal;
    if (isEditing && !shared.settings.edit)
      throw new Refusal("forbidden", "Editing is off. To turn it on, start Rookery with `rookery start --edit`.");
    const ctx = { ...(await limitedContext(shared, caller?.only)), actor: caller?.name ?? "nobody" };
    requireOpenRoute(ctx, name, route);
    const identifyAgain = () => identify(shared, headers).then((now) => (refusalFor(route, now) ? undefined : now));
    const handlers = {
      ...createHandlers(ctx, services, () => new StreamReader(shared, caller?.only, identifyAgain)),
      ...accessHandlers(ctx, caller as Caller, visitor),
      ...editorHandlers(ctx),
      ...planHandlers(ctx),
      ...variantHandlers(ctx),
      ...breakdownHandlers(ctx),
    };
    const call = { params, request, ...(await readRequest(route, request)) };
    if (route.method === "GET") for (const given of [call.params, call.query]) await resolveApproved(ctx, given);
    seen.push(call.body, isEditing ? call.query : undefined);
    await requireVisibleSubjects(ctx, name, route, call);
    if (shared.settings.signIn && isRecorded) scenarios = await scenariosOf(shared, pathname, call.body);
    const handle = (): Promise<unknown> => handlers[name](call as never);
    const result = await (CANCELABLE_ROUTES.includes(name) ? cancelable(request.signal, handle) : handle());
    if ("media" in route.answer) return result as Response;
    seen.push(result);
    await hideSharedWork(ctx, result);
    return json(result, route.status ?? 200, visitor.reply);
  }

  const response = await answer().catch((error) =>
    CANCELABLE_ROUTES.includes(name) && request.signal.aborted
      ? new Response(null, { status: CLIENT_LEFT })
      : refuse(error),
  );
  const { status } = response;
  if (status === ERROR_STATUS.too_large) response.headers.set("connection", "close");
  else if (route.body === "bytes" && status >= 400) await drainBody(request).catch(() => {});
  const signedIn = !caller && shared.settings.signIn ? await signedInBy(shared, response) : undefined;
  const actor = caller?.name ?? signedIn ?? "nobody";
  logger.info(
    { method: route.method, path: pathname, status, actor, ms: Math.round(performance.now() - beganAtMs) },
    "Request",
  );
  const isOfNote = status === 403 || isRecorded;
  // Unauthenticated callers must not be able to fill the audit trail. Their sign-in attempts are recorded, up to the
  // rate limit.
  const isKnown =
    (caller ?? signedIn) !== undefined ||
    status < 300 ||
    (route.root !== undefined && seen.length > 0 && status === 401);
  // An edit is code that will run, so it is recorded even without sign-in.
  if ((shared.settings.signIn || (isEditing && status < 300)) && isOfNote && isKnown)
    await audit(shared, {
      actor,
      address: visitor.address,
      action: name,
      target: `${pathname} ${isEditing ? editOf(...seen) : detailsOf(...seen)}`.trim(),
      scenarios: describeScenarios(scenarios ?? (await scenariosOf(shared, pathname, undefined)), pathname, seen[2]),
      status,
    });
  return response;
}

/** The whole HTTP API as one function, so that Next.js and a bare server can both serve it. */
export function createApi(ctx: Context): Api {
  const services = { watch: new ProjectWatch(ctx), metrics: openMetrics(ctx) };
  const app = new Hono();
  app.use(async (c, next) => {
    const refusal = foreignRequest((name) => c.req.header(name), c.req.method, ctx.settings.signIn);
    if (refusal) throw refusal;
    await next();
    // no-transform stops compression from buffering events and logs.
    c.header("cache-control", "no-store, no-transform");
    c.header("x-content-type-options", "nosniff");
  });
  for (const [name, { method, root = API_ROOT, path }] of Object.entries<Route>(routes))
    app.on(method, root + path.replace(PATH_PARAM, ":$1"), ({ req }) =>
      serve(ctx, services, name as RouteName, req.raw, req.param()),
    );
  app.notFound(({ req }) =>
    refuse(
      new Refusal("not_found", `There is no call ${req.method} ${req.path}. ${API_ROOT}/openapi.json lists them all.`),
    ),
  );
  app.onError(refuse);
  return (request) => app.fetch(request);
}
