import { LRUCache } from "lru-cache";
import type { Context } from "@/server/context";
import { byKey, type FullResult, type Results, resultsSql } from "@/server/keys/results";
import { type Database, reviveRow, type Scenario, sql } from "@/server/platform/database";
import { resolveSlots } from "./load-slots";
import { noSuchScenario, type OpenScenario, openScenarios } from "./open-scenario";
import { ownersOf, type SlotOf, type SlotRow, slotsSql } from "./slots";

/** `results` are those for the keys of the scenario's current outputs, which its next run is likely to need again. */
export type Snapshot = OpenScenario & { slotOf: SlotOf; results: Results };

/**
 * The owners of each scenario's nodes when it was last read. They rarely change, and caching them saves a round trip.
 */
const knownOwners = new LRUCache<string, string[]>({ max: 5000 });

async function read(
  db: Database,
  id: string,
): Promise<{ scenario: Scenario; slots: SlotRow[]; results: FullResult[] }> {
  const owners = knownOwners.get(id) ?? [];
  const [row] = await db.$queryRaw<{ text: string }[]>`
    WITH slot AS (${slotsSql(owners)})
    SELECT json_build_object('scenario', scenario, 'slots', (SELECT coalesce(json_agg(slot), '[]') FROM slot),
      'results', ${resultsSql(sql`ARRAY(SELECT DISTINCT result ->> 'key' FROM slot WHERE owner = ${id})`)})::text AS text
    FROM "Scenario" scenario WHERE id = ${id}`;
  if (!row) throw noSuchScenario(id);
  const found = JSON.parse(row.text);
  const scenario: Scenario = reviveRow({ ...found.scenario, date: new Date(found.scenario.date) });
  const actual = ownersOf([scenario]);
  knownOwners.set(id, actual);
  return actual.join() === owners.join() ? { ...found, scenario } : read(db, id);
}

/** A consistent snapshot of a scenario with its nodes and results. */
export async function openWithSlots(ctx: Context, id: string): Promise<Snapshot> {
  let last: Awaited<ReturnType<typeof read>> | undefined;
  const [open] = await openScenarios(ctx, async () => {
    last = await read(ctx.db, id);
    return [last.scenario];
  });
  const slotOf = await resolveSlots(ctx, [open as OpenScenario], last?.slots ?? []);
  return { ...(open as OpenScenario), slotOf, results: byKey(last?.results ?? []) };
}
