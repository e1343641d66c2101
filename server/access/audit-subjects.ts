import type { Context } from "@/server/context";
import { identify } from "./caller";

/** Finds who and what an audit entry is about, when the request's path does not say. */

/**
 * The ids and names of the scenarios that a request acts on. Read them before handling the request, which may delete or
 * rename them.
 */
export async function scenariosOf({ db }: Context, path: string, body: unknown): Promise<Map<string, string>> {
  const [, kind, id = ""] = /\/(scenarios|runs)\/([\w-]+)/.exec(path) ?? [];
  if (!kind) return new Map();
  const { ids = [id] } = (body ?? {}) as { ids?: string[] };
  const found = await db.scenario.findMany({
    where: kind === "runs" ? { runs: { some: { id } } } : { id: { in: ids } },
    select: { id: true, name: true },
    orderBy: { seq: "asc" },
  });
  return new Map(found.map((each) => [each.id, each.name]));
}

/**
 * `answer` is the response body, which identifies any scenario that was created or renamed, and those that were
 * refused.
 */
export function describeScenarios(scenarios: Map<string, string>, path: string, answer: unknown): string {
  const {
    id,
    name,
    definition,
    refused = [],
  } = (answer ?? {}) as {
    id?: string;
    name?: string;
    definition?: unknown;
    refused?: { id: string }[];
  };
  const refusedIds = new Set(refused.map((each) => each.id));
  const named = [...scenarios].map(
    ([each, title]) => `${path.includes(each) ? "" : `${each} `}"${title}"${refusedIds.has(each) ? " (refused)" : ""}`,
  );
  const isNew = definition !== undefined && id && name && scenarios.get(id) !== name;
  return [named.join(", "), isNew && `"${name}"`].filter(Boolean).join(" to ");
}

/** The user whom this response has just signed in, by password, link or single sign-on. */
export async function signedInBy(ctx: Context, response: Response): Promise<string | undefined> {
  const cookie = response.headers
    .getSetCookie()
    .map((each) => each.split(";")[0])
    .join("; ");
  return cookie ? (await identify(ctx, new Headers({ cookie })))?.name : undefined;
}
