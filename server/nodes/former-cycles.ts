import { LRUCache } from "lru-cache";
import { type Cycle, cycleOf, dayIn, daysAfter, daysOfCycle } from "@/server/domain/cycle";
import { FREQUENCIES } from "@/server/domain/node-definition";

/** Values that were set for the cycles of an earlier frequency stay where they are, and still apply. */

type DatedScenario = { pipelineName: string; cycle?: string | null; date?: Date | string };

const known = new LRUCache<string, Cycle[]>({ max: 500 });

/** The cycles of every frequency that overlap the scenario's cycle or, if it has none, its date. */
export function overlappingCycles({ pipelineName: name, cycle, date }: DatedScenario): Cycle[] {
  const day = date === undefined ? undefined : new Date(date).toISOString().slice(0, 10);
  // The date in the pipeline's time zone may differ by one day.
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

/** The keys of the overlapping cycles. Those that contain the scenario's date come first, shortest first. */
export function formerCycles(scenario: DatedScenario, timezone: string | undefined): string[] {
  const day = scenario.date === undefined ? "" : dayIn(new Date(scenario.date), timezone);
  const all = overlappingCycles(scenario);
  const own = all.filter(({ firstDay, lastDay }) => firstDay <= day && day <= lastDay);
  return [...own, ...(scenario.cycle ? all : [])].map(({ key }) => key);
}
