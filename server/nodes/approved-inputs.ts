import { type Cycle, cycleOf, daysAfter, instantOf } from "@/server/domain/cycle";
import type { ApprovedSource, NodeDef } from "@/server/domain/node-definition";
import { adjustedName } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { Transaction } from "@/server/platform/database";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { approvalsOf, type CycleApproval } from "./approvals";
import { renamesIn } from "./former-names";
import { currentNodeNames, type FreezeRecord, freezeOf, frozenOwner } from "./frozen";
import { emptySlot, readSlotRows, rowsByName, type ScenarioRef, type SlotOf } from "./slots";

/** Inputs that take their value from a node of an approved scenario. */

export type ScenarioInPipeline = { scenario: ScenarioRef; pipeline: PipelineDef; projectDir?: string };

function wantedCycle(
  { scenario, pipeline: { timezone } }: ScenarioInPipeline,
  source: ApprovedSource,
): Cycle | undefined {
  if (!source.cycle || scenario.date === undefined) return undefined;
  const other = { name: source.pipeline, frequency: source.frequency, timezone };
  const current = cycleOf(other, new Date(scenario.date));
  if (!current || source.cycle === "current") return current;
  return cycleOf(other, instantOf(daysAfter(current.firstDay, -1), timezone));
}

/** A scenario never takes an input from itself. */
function approvalFor(
  approvals: CycleApproval[],
  placed: ScenarioInPipeline,
  source: ApprovedSource,
): CycleApproval | undefined {
  const cycle = wantedCycle(placed, source);
  return approvals.find(
    (each) =>
      each.pipelineName === source.pipeline &&
      each.scenarioId !== placed.scenario.id &&
      (!cycle || each.cycle === cycle.key),
  );
}

/** Why such an input is empty, as a clause. */
export function whyNotApproved(placed: ScenarioInPipeline, { name, approved }: NodeDef): string | undefined {
  if (!approved) return undefined;
  const cycle = wantedCycle(placed, approved);
  const when = cycle ? ` for ${cycle.firstDay} to ${cycle.lastDay}` : "";
  return `${name} comes from an approved scenario, and ${approved.pipeline} has none${when} that holds ${approved.node}`;
}

/** An approved scenario's versions, by the current names of its nodes. */
async function approvedVersions(db: Transaction, id: string) {
  const scenario = await db.scenario.findUniqueOrThrow({ where: { id } });
  const pipeline = await storedPipeline(db, scenario.pipelineId);
  const names = currentNodeNames(pipeline, freezeOf(scenario) as FreezeRecord, await renamesIn(db, [pipeline.name]));
  const rowOf = rowsByName(await readSlotRows(db, [frozenOwner(id)]));
  return new Map(
    pipeline.nodes.map(({ name }) => {
      const slot = rowOf(frozenOwner(id), adjustedName(name)) ?? rowOf(frozenOwner(id), name);
      return [names.get(name), slot?.override ?? slot?.version];
    }),
  );
}

/** Fills the inputs with `approved` that nobody has set. A pipeline without such inputs needs no query. */
export async function withApprovedInputs(db: Transaction, all: ScenarioInPipeline[], slotOf: SlotOf): Promise<SlotOf> {
  const wanted = all.flatMap((placed) =>
    placed.scenario.frozen
      ? []
      : placed.pipeline.nodes.flatMap(({ approved }) => (approved ? { placed, approved } : [])),
  );
  if (wanted.length === 0) return slotOf;
  const approvals = await approvalsOf(db, [...new Set(wanted.map(({ approved }) => approved.pipeline))]);
  const held = new Map<string, Awaited<ReturnType<typeof approvedVersions>>>();
  for (const id of new Set(
    wanted.flatMap(({ placed, approved }) => approvalFor(approvals, placed, approved)?.scenarioId ?? []),
  ))
    held.set(id, await approvedVersions(db, id));

  return (scenario, node, pipeline) => {
    const own = slotOf(scenario, node, pipeline);
    if (!node.approved || own?.version || scenario.frozen) return own;
    const approval = approvalFor(approvals, { scenario, pipeline }, node.approved);
    const version = approval && held.get(approval.scenarioId)?.get(node.approved.node);
    if (!version) return own;
    const approvedIn = { id: approval.scenarioId, name: approval.name };
    return { ...emptySlot(scenario.id, node.name), ...own, version, versionId: version.id, approvedIn };
  };
}
