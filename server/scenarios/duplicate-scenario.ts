import { randomUUID } from "node:crypto";
import type { z } from "zod";
import type { Context } from "@/server/context";
import type { duplication } from "@/server/contracts/scenario-routes";
import { viewOf } from "@/server/contracts/scenario-views";
import { cycleOf, instantOf } from "@/server/domain/cycle";
import { isInDatabase } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { splitNodes } from "@/server/domain/graph";
import { searchTextOf } from "@/server/domain/scenario-name";
import { clipped } from "@/server/domain/wording";
import { lockCycles, settlePrimaries } from "@/server/nodes/cycles";
import { loadBaseSlots } from "@/server/nodes/load-slots";
import { nodeViews } from "@/server/nodes/node-views";
import { findScenario, openScenario } from "@/server/nodes/open-scenario";
import { ownerOf, versionIn } from "@/server/nodes/slots";
import { jsonb, type Node, type Prisma, type Scenario, type Transaction } from "@/server/platform/database";
import type { Located } from "@/server/project/workspace";

type Pointer = Pick<Node, "name" | "versionId" | "overrideId">;

/** For a frozen scenario: pointers to those of its inputs for which a copy would get something else today. */
export async function frozenInputs(ctx: Context, base: Scenario, { project, pipeline }: Located): Promise<Pointer[]> {
  if (!base.frozen) return [];
  const slotOf = await loadBaseSlots(ctx.db, base, pipeline);
  const [nodes = []] = await nodeViews(ctx, [
    { scenario: { ...base, frozen: null }, pipeline, projectDir: project.dir },
  ]);
  return splitNodes(pipeline).inputs.flatMap((node) => {
    const { name } = node;
    const version = versionIn(slotOf(base, node, pipeline), isInDatabase(node));
    // Nobody can tell whether a database has changed. A query that takes values must be asked again when those do.
    const hasMoved = isInDatabase(node) ? !node.bound : version?.fingerprint !== viewOf({ nodes }, name).fingerprint;
    if (!version || !hasMoved) return [];
    // An input takes a shared value, or a result, as its own only by an override.
    const isOverride = isInDatabase(node) || version.origin === "job" || ownerOf(base, pipeline, node) !== base.id;
    return [{ name, versionId: isOverride ? null : version.id, overrideId: isOverride ? version.id : null }];
  });
}

/** The nodes of a scenario that begins from `baseId`, with `kept` in place of those of the same names. */
export async function basePointers(tx: Transaction, baseId: string, kept: Pointer[]): Promise<Pointer[]> {
  const select = { name: true, versionId: true, overrideId: true };
  const name = { notIn: kept.map((each) => each.name) };
  return [...(await tx.node.findMany({ where: { owner: baseId, name }, select })), ...kept];
}

/** A what-if from an earlier plan holds that plan's files. Its copy on today's data must follow their paths again. */
const followPaths = (tx: Transaction, id: string) =>
  tx.node.deleteMany({
    where: { owner: id, OR: [{ version: { origin: "source" } }, { override: { origin: "source" } }] },
  });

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
  const { scenario } = open;
  if (given.inputs === "frozen" && !scenario.frozen)
    throw new Refusal("conflict", `${scenario.name} is not frozen, so it has no frozen inputs to keep.`);
  const kept =
    given.inputs === "frozen" ? await frozenInputs(ctx, scenario, await ctx.workspace.runnable(pipeline.name)) : [];
  const id = randomUUID();
  await ctx.outbox.transaction(async (tx, events) => {
    if (pipeline.frequency) await lockCycles(tx, pipeline.name);
    const from = await findScenario(tx, original);
    const { pipelineName, pipelineId, description, tags, properties } = from;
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
    await shareNodes(tx, await basePointers(tx, original, kept), [id]);
    if (from.frozen && given.inputs !== "frozen") await followPaths(tx, id);
    await settlePrimaries(tx, [cycle]);
    events.push({ type: "scenario", scenarioId: id });
  });
  return id;
}
