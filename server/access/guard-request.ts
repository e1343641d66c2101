import type { Context } from "@/server/context";
import type { Route, RouteName } from "@/server/contracts/routes";
import { Refusal } from "@/server/domain/errors";
import { DATA_FIELDS, FIELD_SUBJECTS, pathSubjectOf, ruleOf } from "./route-rules";
import { requireVisible } from "./subjects";

/** The checks that the dispatcher makes for a caller who is limited to some projects. Others pass them all. */

type Call = { params: object; query: unknown; body: unknown };

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** A report takes this word in place of a baseline's id. */
const NO_BASELINE = "none";

export function requireOpenRoute({ visible }: Context, name: RouteName, route: Route): void {
  if (visible && !ruleOf(name, route))
    throw new Refusal("forbidden", "This needs access to all projects, and yours is limited to some. Ask an admin.");
}

/** Every string in a query or a body, with the name of the innermost field that contains it. */
function* stringsIn(value: unknown, field = ""): Generator<[field: string, text: string]> {
  if (typeof value === "string") yield [field, value];
  else if (Array.isArray(value)) for (const item of value) yield* stringsIn(item, field);
  else if (typeof value === "object" && value !== null)
    for (const [key, member] of Object.entries(value)) if (!DATA_FIELDS.has(key)) yield* stringsIn(member, key);
}

/** Rejects a request that refers to anything outside the caller's projects, as if that thing did not exist. */
export async function requireVisibleSubjects(ctx: Context, name: RouteName, route: Route, call: Call): Promise<void> {
  if (!ctx.visible || ruleOf(name, route) !== "guarded") return;
  const params = call.params as Record<string, string>;
  const subject = pathSubjectOf(route);
  if (subject) await requireVisible(ctx, subject.kind, params[subject.param] ?? "");
  for (const [param, id] of Object.entries(params)) {
    const kind = param !== subject?.param && FIELD_SUBJECTS.get(param);
    if (kind) await requireVisible(ctx, kind, id, params.node);
  }
  for (const [field, text] of stringsIn([call.query, call.body])) {
    const kind = FIELD_SUBJECTS.get(field);
    if (!kind && UUID.test(text))
      throw new Refusal("forbidden", `${field}: An id is accepted here only with access to all projects.`);
    const namesNothing = text === "" || (field === "baseline" && text === NO_BASELINE);
    if (kind && !namesNothing) await requireVisible(ctx, kind, text, params.node);
  }
}
