import type { Context } from "@/server/context";
import type { Comparison } from "@/server/contracts/reports";
import type { NodeView } from "@/server/contracts/resources";
import { viewOf } from "@/server/contracts/scenario-views";
import type { NodeDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { fieldOf, sharedFields } from "@/server/domain/figures";
import { splitNodes } from "@/server/domain/graph";
import { findScenario, type OpenScenario, openScenarios } from "@/server/nodes/open-scenario";
import { publicPipeline } from "@/server/project/project-views";
import { summaries } from "@/server/scenarios/read-scenarios";

type Line = Comparison["outputs"][number];

function lineOf(node: NodeDef, views: NodeView[], field?: string): Line {
  const contentOf = (view?: NodeView) =>
    field === undefined ? view?.fingerprint : JSON.stringify(fieldOf(view?.value, field));
  const base = fieldOf(views[0]?.value, field);
  const cells = views.map((view) => {
    const value = fieldOf(view.value, field);
    const cell = { state: view.state, reason: view.reason, value, differs: contentOf(view) !== contentOf(views[0]) };
    if (typeof value !== "number" || typeof base !== "number") return cell;
    return { ...cell, change: value - base, relative: base === 0 ? undefined : (value - base) / Math.abs(base) };
  });
  return { node: node.name, field, differs: cells.some(({ differs }) => differs), cells };
}

export async function openComparable(ctx: Context, ids: string[]): Promise<[OpenScenario, ...OpenScenario[]]> {
  const [first, ...others] = await openScenarios(ctx, () => Promise.all(ids.map((id) => findScenario(ctx.db, id))));
  if (!first || others.length === 0)
    throw new Refusal("invalid_request", "id: Name two scenarios or more, the baseline first.");
  const stranger = others.find(({ scenario }) => scenario.pipelineName !== first.scenario.pipelineName);
  if (stranger)
    throw new Refusal(
      "invalid_request",
      `${first.scenario.name} and ${stranger.scenario.name} are of different pipelines, so they cannot be compared.`,
    );
  return [first, ...others];
}

export const compareScenarios = async (ctx: Context, ids: string[]) =>
  compareOpened(ctx, await openComparable(ctx, ids));

export async function compareOpened(ctx: Context, opened: [OpenScenario, ...OpenScenario[]]): Promise<Comparison> {
  const [{ pipeline }] = opened;
  const scenarios = await summaries(ctx, opened);
  const linesOf = (node: NodeDef) => {
    const views = scenarios.map((scenario) => viewOf(scenario, node.name));
    const fields = sharedFields(views.map(({ value }) => value));
    return fields.length > 0 ? fields.map((field) => lineOf(node, views, field)) : [lineOf(node, views)];
  };
  const { inputs, outputs } = splitNodes(pipeline);
  return {
    definition: publicPipeline(pipeline),
    scenarios,
    inputs: inputs.flatMap(linesOf),
    outputs: outputs.filter(({ format }) => format !== "memory").flatMap(linesOf),
  };
}
