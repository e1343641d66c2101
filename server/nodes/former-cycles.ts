import { LRUCache } from "lru-cache";
import { type Cycle, cycleOf, dayIn, daysAfter, daysOfCycle } from "@/server/domain/cycle";
import { FREQUENCIES } from "@/server/domain/definition";

/** Values that were set for the cycles of another frequency stay where they are, and still count. */

type Dated = { pipelineName: string; cycle?: string | null; date?: Date | string };

const known = new LRUCache<string, Cycle[]>({ max: 500 });

/** The cycles of every frequency that share a day with the scenario's own or, if it has none, with its date. */
export function overlappingCycles({ pipelineName: name, cycle, date }: Dated): Cycle[] {
  const day = date === undefined ? undefined : new Date(date).toISOString().slice(0, 10);
  // Its day in the pipeline's time zone may be one off.
  const span = daysOfCycle(cycle ?? null) ?? (day && { firstDay: daysAfter(day, -1), lastDay: daysAfter(day, 1) });
  if (!span) return [];
  const key = [name, span.firstDay, span.lastDay].join();
  const found = known.get(key) ?? [];
  for (const frequency of found.length > 0 ? [] : FREQUENCIES) {
    for (
      let at = span.firstDay;
      at <= span.lastDay && at.length === 10;
      at = daysAfter((found.at(-1) as Cycle).lastDay, 1)
    )
      found.push(cycleOf({ name, frequency }, new Date(at)) as Cycle);
  }
  known.set(key, found);
  return found;
}

/** Their keys: first those that hold the scenario's own day, and the shortest of them first. */
export function formerCycles(scenario: Dated, timezone: string | undefined): string[] {
  const day = scenario.date === undefined ? "" : dayIn(new Date(scenario.date), timezone);
  const all = overlappingCycles(scenario);
  const own = all.filter(({ firstDay, lastDay }) => firstDay <= day && day <= lastDay);
  return [...own, ...(scenario.cycle ? all : [])].map(({ key }) => key);
}
