import type { Context } from "@/server/context";
import { comparisonLines } from "@/server/contracts/comparison-lines";
import type { Comparison } from "@/server/contracts/reports";
import { Refusal } from "@/server/domain/errors";
import { findScenario, type OpenScenario, openScenarios } from "@/server/nodes/open-scenario";
import { publicPipeline } from "@/server/project/project-views";
import { summaries } from "@/server/scenarios/read-scenarios";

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
  return { definition: publicPipeline(pipeline), scenarios, ...comparisonLines(pipeline, scenarios) };
}
