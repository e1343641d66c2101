import type { Context } from "@/server/context";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { declaredPipeline, withRuleSteps } from "@/server/domain/rule-steps";
import type { Transaction } from "@/server/platform/database";
import { type ScenarioInPipeline, withApprovedInputs } from "./approved-inputs";
import { ownersOf, readSlotRows, type ScenarioRef, type SlotOf, type SlotRow, slotsFrom } from "./slots";
import { frozenNodesOf, withStepSlots, withVariants } from "./variant-slots";

/** Resolves the scenarios' own rows into the full contents of their nodes. */
export async function resolveSlots(
  ctx: Context,
  all: ScenarioInPipeline[],
  rows: SlotRow[],
  db: Transaction = ctx.db,
): Promise<SlotOf> {
  return withStepSlots(await withVariants(ctx, db, all, await withApprovedInputs(db, all, slotsFrom(rows)), rows));
}

/**
 * Loads the contents of these scenarios' nodes. A frozen scenario must come with the pipeline that it was frozen with.
 */
export async function loadSlots(ctx: Context, all: ScenarioInPipeline[], db: Transaction = ctx.db): Promise<SlotOf> {
  return resolveSlots(ctx, all, await readSlotRows(db, ownersOf(all.map(({ scenario }) => scenario))), db);
}

/**
 * Like `loadSlots`, for work that starts from a scenario but runs the current pipeline. A frozen scenario supplies its
 * frozen contents.
 */
export async function loadBaseSlots(
  ctx: Context,
  placed: ScenarioInPipeline & { scenario: { pipelineId?: string } },
): Promise<SlotOf> {
  const { scenario, pipeline } = placed;
  const { frozen, pipelineId } = scenario;
  if (!frozen || !pipelineId) return loadSlots(ctx, [placed]);
  const { then, formerOf } = await frozenNodesOf(ctx.db, { frozen, pipelineId }, declaredPipeline(pipeline));
  const thawed = { ...scenario, frozen: null };
  const [asFrozen, current] = await Promise.all([
    loadSlots(ctx, [{ scenario, pipeline: then }]),
    loadSlots(ctx, [{ ...placed, scenario: thawed }]),
  ]);
  return withStepSlots((_, node) => {
    const former = formerOf(node);
    return former ? asFrozen(scenario, former.node, then) : current(thawed, node, pipeline);
  });
}

/** The names of the tables that have rules in the scenario. */
export const ruledTables = (scenario: ScenarioRef, pipeline: PipelineDef, slotOf: SlotOf) =>
  pipeline.nodes.flatMap((node) => (node.type === "table" && slotOf(scenario, node, pipeline)?.rules ? node.name : []));

/** The pipeline as this scenario runs it: with a step for each table that has rules. */
export const pipelineToRun = ({ scenario, pipeline }: ScenarioInPipeline, slotOf: SlotOf) =>
  withRuleSteps(pipeline, ruledTables(scenario, pipeline, slotOf));
