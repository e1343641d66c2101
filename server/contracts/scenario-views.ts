import type { RunStatus } from "@/server/domain/status";
import type { NodeView, ScenarioSummary } from "./resources";

export function viewOf({ nodes }: { nodes: NodeView[] }, name: string): NodeView {
  return nodes.find((node) => node.name === name) ?? { name, state: "empty", overridden: false, revision: 0 };
}

/** The last run's status, unless its answer has gone stale since. */
export function scenarioStatus({ latestRun, nodes }: ScenarioSummary): RunStatus | "idle" | "stale" {
  if (!latestRun) return "idle";
  return latestRun.status === "completed" && nodes.some(({ state }) => state === "stale") ? "stale" : latestRun.status;
}
