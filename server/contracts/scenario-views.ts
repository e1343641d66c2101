import type { RunStatus } from "@/server/domain/status";
import type { NodeView } from "./node-resources";
import type { ScenarioSummary } from "./scenario-resources";

export function viewOf({ nodes }: { nodes: NodeView[] }, name: string): NodeView {
  return nodes.find((node) => node.name === name) ?? { name, state: "empty", overridden: false, revision: 0 };
}

/** The node as it was when the scenario's results were computed. Its current content moves to `changedTo`. */
export function asComputed(view: NodeView): NodeView {
  if (!view.ranWith || view.ranWith.isMixed) return view;
  const {
    name,
    revision,
    ranWith,
    versionId,
    value,
    exact,
    fingerprint,
    rowCount,
    sizeBytes,
    fileName,
    overridden,
    rules,
  } = view;
  const { isGone, ...then } = ranWith;
  // Only the node's rules have changed, so it still holds the same stale result.
  if (view.state === "stale" && then.versionId === versionId)
    return { ...view, rules: then.rules, changedTo: { rules } };
  return {
    ...{ name, revision, overridden: false, ...then },
    state: isGone && then.fingerprint === undefined ? "empty" : "fresh",
    reason: isGone ? goneText(name) : undefined,
    changedTo: { versionId, value, exact, fingerprint, rowCount, sizeBytes, fileName, overridden, rules },
  };
}

export const goneText = (node: string) =>
  `${node} has changed since the scenario ran, and Rookery has no copy of what it ran with`;

export type PlanStatus = "frozen" | "approved" | "superseded";

export function planStatus({ frozen, approved, superseded }: ScenarioSummary): PlanStatus | undefined {
  return approved ? "approved" : superseded ? "superseded" : frozen && "frozen";
}

/** The last run's status, unless its results have become stale since. A frozen scenario always counts as completed. */
export function runStatus({ latestRun, nodes, frozen }: ScenarioSummary): RunStatus | "idle" | "stale" {
  if (frozen) return "completed";
  if (!latestRun) return "idle";
  return latestRun.status === "completed" && nodes.some(({ state }) => state === "stale") ? "stale" : latestRun.status;
}

/** The single status that the pages show for a scenario. */
export const scenarioStatus = (scenario: ScenarioSummary) => planStatus(scenario) ?? runStatus(scenario);

/** Copies that were rolled forward keep their names, so a list from several cycles must also show the cycles. */
export const spansCycles = (scenarios: ScenarioSummary[]) =>
  new Set(scenarios.map(({ cycle }) => cycle?.firstDay)).size > 1;

/** The scenarios' names as the command line accepts them, with the cycle if that is needed to tell them apart. */
export function commandLineNames(scenarios: ScenarioSummary[]): string[] {
  const needsCycle = spansCycles(scenarios);
  return scenarios.map(({ name, cycle }) => (cycle && needsCycle ? `${name}@${cycle.firstDay}` : name));
}
