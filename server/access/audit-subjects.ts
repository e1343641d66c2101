import type { Context } from "@/server/context";
import { identify } from "./caller";

/** Who and what an entry of the audit trail is about, where the request's path does not say. */

/**
 * The scenarios that a request acts on, each as its id and its name. This must be read before the request is carried
 * out, since that may delete or rename them.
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

/** `answer` is the request's, and tells of a scenario that it made or renamed, and of those that it was refused for. */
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

/** The person whom this response has just signed in, by a password, a link or single sign-on. */
export async function signedInBy(ctx: Context, response: Response): Promise<string | undefined> {
  const cookie = response.headers
    .getSetCookie()
    .map((each) => each.split(";")[0])
    .join("; ");
  return cookie ? (await identify(ctx, new Headers({ cookie })))?.name : undefined;
}
