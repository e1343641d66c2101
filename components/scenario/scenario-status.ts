import type { StatusName } from "@/components/ui/status";
import type { NodeView, ScenarioSummary } from "@/server/contracts/resources";

export function viewOf({ nodes }: { nodes: NodeView[] }, name: string): NodeView {
  return nodes.find((node) => node.name === name) ?? { name, state: "empty", overridden: false, revision: 0 };
}

/** The last run's status, unless its answer has gone stale since. */
export function scenarioStatus({ latestRun, nodes }: ScenarioSummary): StatusName {
  if (!latestRun) return "idle";
  return latestRun.status === "completed" && nodes.some(({ state }) => state === "stale") ? "stale" : latestRun.status;
}

export function cycleText({ firstDay, lastDay }: { firstDay: string; lastDay: string }): string {
  return new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeZone: "UTC" }).formatRange(
    new Date(firstDay),
    new Date(lastDay),
  );
}
