import type { Context } from "@/server/context";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { splitNodes } from "@/server/domain/graph";
import { directCauses } from "@/server/domain/staleness";
import type { PublishingStatus } from "@/server/domain/status";
import { approvalView, type CycleApproval, inForce } from "@/server/nodes/approvals";
import { freezeOf } from "@/server/nodes/frozen";
import { nodeViews } from "@/server/nodes/node-views";
import { currentNodeName, type OpenScenario, ownName } from "@/server/nodes/open-scenario";
import type { Scenario } from "@/server/platform/database";

/** The fields of a scenario's view about its freeze and its approval. */

type PlanFacts = Pick<ScenarioSummary, "frozen" | "notKept" | "approved" | "superseded" | "publishing">;

export function planFacts(scenario: Scenario, approvals: CycleApproval[]): PlanFacts {
  const freeze = freezeOf(scenario);
  if (!freeze) return {};
  const facts = { frozen: { at: freeze.at, by: freeze.by }, notKept: freeze.notKept };
  const own = approvals.find(({ scenarioId }) => scenarioId === scenario.id);
  if (!own) return facts;
  if (own !== inForce(approvals, scenario)) return { ...facts, superseded: approvalView(own) };
  const status = own.publishing as PublishingStatus | null;
  const retryAt = status === "failed" ? own.dueAt?.toISOString() : undefined;
  const publishing = status ? { status, message: own.outcome ?? undefined, retryAt } : undefined;
  return { ...facts, approved: approvalView(own), publishing };
}

/**
 * How the current data and code differ from a frozen scenario's: the reasons why it would be stale if it were not
 * frozen.
 */
export async function changedSince(ctx: Context, open: OpenScenario): Promise<string[] | undefined> {
  if (!open.today) return undefined;
  const { project, pipeline } = open.today;
  if (!project || !pipeline) return ["its pipeline is not in the project now"];
  const [views = []] = await nodeViews(ctx, [
    { scenario: { ...open.scenario, frozen: null }, pipeline, projectDir: project.dir },
  ]);
  const isThere = (name?: string) => pipeline.nodes.some((node) => node.name === name);
  const causes = [
    ...views.flatMap(({ state, reason = "" }) => (state === "stale" ? directCauses(reason) : [])),
    ...open.pipeline.nodes.flatMap(({ name }) => (isThere(currentNodeName(open, name)) ? [] : `${name} was removed`)),
    ...splitNodes(pipeline).outputs.flatMap(({ name }) => (ownName(open, name) ? [] : `${name} was added`)),
  ];
  return [...new Set(causes)];
}
