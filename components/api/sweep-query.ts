import { queryOptions } from "@tanstack/react-query";
import type { SweepView } from "@/server/contracts/reports";
import { api } from "./queries";
import type { StreamSignal } from "./shared-events";

/** A sweep may have thousands of scenarios, so its page refetches only those that events have named. */

const AT_ONCE = 50;

/**
 * For each sweep, the scenarios whose runs changed since it was last fetched. A sweep with no entry is fetched whole.
 */
const moved = new Map<string, Set<string>>();

export function noteForSweeps(event: StreamSignal): void {
  if (event.type === "run" || (event.type === "job" && !event.shared))
    for (const ids of moved.values()) ids.add(event.scenarioId);
  else if (["ready", "project", "scenario", "job"].includes(event.type)) moved.clear();
}

/** Undefined if the rows have a new figure, which may change how the other figures are named. */
async function withRows(known: SweepView, ids: Set<string>): Promise<SweepView | undefined> {
  const wanted = known.scenarios.flatMap(({ id }) => (ids.has(id) ? id : []));
  const rows = new Map(known.scenarios.map((row) => [row.id, row]));
  for (let first = 0; first < wanted.length; first += AT_ONCE) {
    const part = await api.getSweep({ id: known.id, query: { scenario: wanted.slice(first, first + AT_ONCE) } });
    const isKnown = ([label, figure]: [string, object]) =>
      JSON.stringify(known.figures[label]) === JSON.stringify(figure);
    if (!Object.entries(part.figures).every(isKnown)) return undefined;
    for (const row of part.scenarios) rows.set(row.id, row);
  }
  return { ...known, scenarios: [...rows.values()] };
}

export const sweepQuery = (id: string) =>
  queryOptions({
    queryKey: ["many", "sweep", id],
    gcTime: 0,
    async queryFn({ client, queryKey }): Promise<SweepView> {
      const [known, ids] = [client.getQueryData<SweepView>(queryKey), moved.get(id)];
      moved.set(id, new Set());
      try {
        // A refetch with no event, as on window focus, fetches everything, since a result may have expired.
        return (known && ids?.size && (await withRows(known, ids))) || (await api.getSweep({ id }));
      } catch (error) {
        moved.delete(id);
        throw error;
      }
    },
  });
