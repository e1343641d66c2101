import type { Context } from "@/server/context";
import { comparisonLines } from "@/server/contracts/comparison-lines";
import type { NodeView } from "@/server/contracts/node-resources";
import type { Comparison } from "@/server/contracts/reports";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { asComputed, goneText } from "@/server/contracts/scenario-views";
import { Refusal } from "@/server/domain/errors";
import type { Hashes } from "@/server/domain/key-parts";
import { listed } from "@/server/domain/wording";
import { freezeOf } from "@/server/nodes/frozen";
import { IMPORTED_KEY } from "@/server/nodes/lineage";
import { currentNodeName, findScenario, type OpenScenario, openScenarios, ownName } from "@/server/nodes/open-scenario";
import type { Result } from "@/server/platform/database";
import { publicPipeline } from "@/server/project/project-views";
import { summaries } from "@/server/scenarios/read-scenarios";
import { filesOfResult, resultsByTask } from "@/server/scenarios/result-code";

export async function openComparable(ctx: Context, ids: string[]): Promise<[OpenScenario, ...OpenScenario[]]> {
  const [first, ...others] = await openScenarios(ctx, () => Promise.all(ids.map((id) => findScenario(ctx.db, id))));
  if (!first || others.length === 0)
    throw new Refusal("invalid_request", "id: Name two scenarios or more, the baseline first.");
  const stranger = others.find(({ scenario }) => scenario.pipelineName !== first.scenario.pipelineName);
  if (stranger)
    throw new Refusal(
      "invalid_request",
      `${first.scenario.name} and ${stranger.scenario.name} belong to different pipelines, so they cannot be compared.`,
    );
  return [first, ...others];
}

export const compareScenarios = async (ctx: Context, ids: string[]) =>
  (await compareOpened(ctx, await openComparable(ctx, ids))).comparison;

/**
 * A scenario that is not frozen has the current nodes. Among frozen ones, the most recently frozen is closest to them.
 */
const newestDefinition = (opened: OpenScenario[]) =>
  opened.reduce((best, each) => (frozenAt(each) > frozenAt(best) ? each : best));
const frozenAt = ({ scenario }: OpenScenario) => freezeOf(scenario)?.at ?? "today";

/** The name that a node of `from` has in `to`, across the renames between their freezes. */
export const nameIn = (to: OpenScenario, from: OpenScenario, name: string) =>
  to.pipeline === from.pipeline ? name : ownName(to, currentNodeName(from, name));

function notesOn({ name, nodes }: ScenarioSummary, leftOut: string[], results: Result[]): string[] {
  const namesOf = (test: (view: NodeView) => unknown) => nodes.filter(test).map((view) => view.name);
  const changed = namesOf(({ ranWith }) => ranWith && !ranWith.isMixed);
  const mixed = namesOf(({ ranWith }) => ranWith?.isMixed);
  return [
    changed.length > 0 && `${name} is shown as it ran. Since then, ${listed(changed)} changed.`,
    ...namesOf(({ ranWith }) => ranWith?.isGone).map((node) => `In ${name}, ${goneText(node)}.`),
    mixed.length > 0 &&
      `The stale answers of ${name} came from an earlier ${listed(mixed)} than the one shown. Run it again to update them.`,
    results.some(({ key }) => key.startsWith(IMPORTED_KEY)) &&
      `The answers of ${name} were imported, and not computed here. The inputs that it shares with other scenarios are shown as they are today.`,
    leftOut.length > 0 && `${name} also has ${listed(leftOut)}, which the other scenarios' pipeline does not.`,
  ].filter((note) => note !== false);
}

function differingCode(results: Result[][]): Comparison["code"] {
  const files: Hashes[] = results.map((own) => Object.assign({}, ...own.map(filesOfResult)));
  return [...new Set(files.flatMap(Object.keys))]
    .sort()
    .map((file) => ({ file, hashes: files.map((own) => own[file] ?? null) }))
    .filter(({ hashes }) => new Set(hashes.filter(Boolean)).size > 1);
}

/**
 * Each scenario with the inputs that its results came from. The lines follow the pipeline of `lead`, and the other
 * scenarios' nodes are renamed to match it. `results` are those that each scenario's outputs hold.
 */
export async function compareOpened(ctx: Context, opened: OpenScenario[], lead = newestDefinition(opened)) {
  const { pipeline } = lead;
  const [scenarios, results, notes]: [ScenarioSummary[], Result[][], string[]] = [[], [], []];
  for (const [n, summary] of (await summaries(ctx, opened)).entries()) {
    const open = opened[n] as OpenScenario;
    const answered = summary.nodes.map(asComputed);
    const nameOf = ({ name }: NodeView) => pipeline.nodes.find((node) => node.name === nameIn(lead, open, name))?.name;
    scenarios.push({
      ...summary,
      nodes: answered.flatMap((view) => (nameOf(view) ? { ...view, name: nameOf(view) as string } : [])),
    });
    results.push([...(await resultsByTask(ctx.db, open.pipeline, { nodes: answered })).values()]);
    notes.push(
      ...notesOn(
        summary,
        answered.flatMap((view) => (nameOf(view) ? [] : view.name)),
        results[n] ?? [],
      ),
    );
  }
  const lines = comparisonLines(pipeline, scenarios);
  const comparison: Comparison = {
    definition: publicPipeline(pipeline),
    scenarios,
    ...lines,
    code: differingCode(results),
    notes,
  };
  return { comparison, results, lead };
}
