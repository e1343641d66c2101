import pMap from "p-map";
import type { Client } from "@/server/contracts/client";
import { APPROVED_PREFIX } from "@/server/contracts/plan-routes";
import { type Route, routes } from "@/server/contracts/routes";
import { spansCycles } from "@/server/contracts/scenario-views";
import { Refusal } from "@/server/domain/errors";
import { counted } from "@/server/domain/wording";

/** On the command line, a scenario's name can be used for its id. `NAME@2027-02` picks the one in that cycle. */

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
/** The fields of a query or a body that name scenarios. */
const FIELDS = ["id", "scenario", "scenarios", "baseline", "base", "other", "parents", "target"];

async function idOf(client: Client, given: string): Promise<string> {
  if (UUID.test(given) || given.startsWith(APPROVED_PREFIX) || given === "none") return given;
  const [, name = given, date = ""] = /^(.+)@(\d{4}[\d-]*)$/.exec(given) ?? [];
  const named = [];
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const page = await client.listScenarios({
      query: { search: name.slice(0, 200), limit: 1000, cursor },
    });
    named.push(
      ...page.items.filter(
        (each) => each.name === given || (each.name === name && each.cycle?.firstDay.startsWith(date)),
      ),
    );
    cursor = page.nextCursor;
  }
  if (named.length < 2) return named[0]?.id ?? given;
  const lines = named.slice(0, 10).map(({ id, pipeline, cycle }) => `  ${id}  ${pipeline}  ${cycle?.firstDay ?? ""}`);
  const advice = spansCycles(named)
    ? `Give an id, or add the cycle's first day, as in ${name}@${named[0]?.cycle?.firstDay}`
    : "Give an id";
  throw new Refusal(
    "conflict",
    [`${counted(named.length, "scenario")} are named ${name}. ${advice}:`, ...lines].join("\n"),
  );
}

async function withIds(client: Client, value: unknown): Promise<unknown> {
  if (typeof value === "string") return idOf(client, value);
  if (Array.isArray(value)) return pMap(value, (each) => withIds(client, each));
  if (!value || Object.getPrototypeOf(value) !== Object.prototype) return value;
  const entries = await pMap(Object.entries(value), async ([key, each]) => [
    key,
    FIELDS.includes(key) ? await withIds(client, each) : each,
  ]);
  return Object.fromEntries(entries);
}

export function withScenarioNames(client: Client): Client {
  const methods = Object.entries<Route>(routes).map(([name, { path }]) => {
    const call = client[name as keyof typeof routes] as (request: object) => Promise<unknown>;
    const resolving = async (request: { id?: string; query?: object; body?: object } = {}) =>
      call({
        ...request,
        id: request.id && path.startsWith("/scenarios/") ? await idOf(client, request.id) : request.id,
        query: await withIds(client, request.query),
        body: await withIds(client, request.body),
      });
    return [name, resolving];
  });
  return { ...client, ...Object.fromEntries(methods) };
}
