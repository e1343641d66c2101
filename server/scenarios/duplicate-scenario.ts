import { randomUUID } from "node:crypto";
import type { z } from "zod";
import type { Context } from "@/server/context";
import type { duplication } from "@/server/contracts/scenario-routes";
import { cycleOf, instantOf } from "@/server/domain/cycle";
import { isInDatabase, type PipelineDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { producers } from "@/server/domain/graph";
import { searchTextOf } from "@/server/domain/scenario-name";
import { clipped } from "@/server/domain/wording";
import { lockCycles, settlePrimaries } from "@/server/nodes/cycles";
import { loadBaseSlots } from "@/server/nodes/load-slots";
import { findScenario, openScenario } from "@/server/nodes/open-scenario";
import { ownerOf } from "@/server/nodes/slots";
import { jsonb, type Node, type Prisma, type Scenario, type Transaction } from "@/server/platform/database";

type Pointer = Pick<Node, "name" | "versionId" | "overrideId">;

const pointersOf = (db: Transaction, owner: string): Promise<Pointer[]> =>
  db.node.findMany({ where: { owner }, select: { name: true, versionId: true, overrideId: true } });

/** The nodes of a scenario that begins from `base`. From a frozen one it also takes the files and shared values of that time. */
export async function basePointers(tx: Transaction, base: Scenario, pipeline: PipelineDef): Promise<Pointer[]> {
  if (!base.frozen) return pointersOf(tx, base.id);
  const slotOf = await loadBaseSlots(tx, base, pipeline);
  return pipeline.nodes.flatMap((node): Pointer[] => {
    const { name } = node;
    const { version, versionId = null, overrideId = null, approvedIn } = slotOf(base, node, pipeline) ?? {};
    if (producers(pipeline.tasks).has(name)) return [{ name, versionId, overrideId }];
    if (isInDatabase(node)) return [{ name, versionId: null, overrideId: overrideId ?? versionId }];
    if (!version || approvedIn) return [];
    // An input takes a shared value, or another scenario's result, as its own only by an override.
    const isOverride = version.origin === "job" || ownerOf(base, pipeline, node) !== base.id;
    return [{ name, versionId: isOverride ? null : version.id, overrideId: isOverride ? version.id : null }];
  });
}

/** Points scenarios' nodes at another's versions. No bytes are copied. */
export function shareNodes(tx: Transaction, pointers: Pointer[], to: string[]): Promise<number> {
  return tx.$executeRaw`INSERT INTO "Node" (owner, name, "versionId", "overrideId")
    SELECT target, name, "versionId", "overrideId" FROM jsonb_populate_recordset(NULL::"Node", ${jsonb(pointers)}::jsonb), unnest(${to}::text[]) AS target
    ON CONFLICT (owner, name) DO UPDATE SET "versionId" = excluded."versionId", "overrideId" = excluded."overrideId"`;
}

/** Returns the new scenario's id. It has the results, but none of the runs. */
export async function duplicateScenario(
  ctx: Context,
  original: string,
  given: z.output<typeof duplication>,
): Promise<string> {
  const open = await openScenario(ctx, original);
  const pipeline = open.today?.pipeline ?? open.pipeline;
  const id = randomUUID();
  await ctx.outbox.transaction(async (tx, events) => {
    if (pipeline.frequency) await lockCycles(tx, pipeline.name);
    const from = await findScenario(tx, original);
    const { pipelineName, pipelineId, description, tags, properties } = from;
    if (given.inputs === "frozen" && !from.frozen)
      throw new Refusal("conflict", `${from.name} is not frozen, so it has no frozen inputs to keep.`);
    const name = given.name ?? `${clipped(from.name, 193)} (copy)`;
    const date = given.date ? instantOf(given.date, pipeline.timezone) : from.date;
    const cycle = cycleOf(pipeline, date)?.key ?? null;
    const details = {
      name,
      description,
      tags,
      properties: properties as Prisma.InputJsonObject,
      searchText: searchTextOf({ name, description, tags }),
    };
    await tx.scenario.create({ data: { id, pipelineName, pipelineId, date, cycle, ...details } });
    const pointers = given.inputs === "frozen" ? basePointers(tx, from, pipeline) : pointersOf(tx, original);
    await shareNodes(tx, await pointers, [id]);
    await settlePrimaries(tx, [cycle]);
    events.push({ type: "scenario", scenarioId: id });
  });
  return id;
}
