import { randomUUID } from "node:crypto";
import type { z } from "zod";
import type { Context } from "@/server/context";
import type { duplication } from "@/server/contracts/scenario-routes";
import { cycleOf, instantOf } from "@/server/domain/cycle";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { searchTextOf } from "@/server/domain/scenario-name";
import { clipped } from "@/server/domain/wording";
import { lockCycles, settlePrimaries } from "@/server/nodes/cycles";
import { lineOf, type Member, withAncestors } from "@/server/nodes/family";
import { findScenario, openScenario } from "@/server/nodes/open-scenario";
import { putVersions, storablePut } from "@/server/nodes/put-versions";
import { readSlotRows, rowsByName } from "@/server/nodes/slots";
import type { Prisma, Scenario, Transaction } from "@/server/platform/database";
import { takeoverPuts } from "./parents";
import { pointersOf, shareNodes } from "./share-nodes";

/** A copy with the original's own values, rules and results, but none of its runs. It is not frozen. */
export async function insertCopy(
  tx: Transaction,
  pipeline: PipelineDef,
  from: Scenario,
  { name, date, parents }: Pick<Scenario, "name" | "date" | "parents">,
): Promise<Scenario> {
  const { pipelineName, pipelineId, description, tags } = from;
  const properties = from.properties as Prisma.InputJsonObject;
  const place = { pipelineName, pipelineId, date, parents, cycle: cycleOf(pipeline, date)?.key ?? null };
  const details = { name, description, tags, properties, searchText: searchTextOf({ name, description, tags }) };
  const copy = await tx.scenario.create({ data: { id: randomUUID(), ...place, ...details } });
  await shareNodes(tx, await pointersOf(tx, from.id), [copy.id]);
  await settlePrimaries(tx, [copy.cycle]);
  return copy;
}

/**
 * A copy without parents. It takes over what its ancestors have set, but not the files that a frozen ancestor has kept.
 */
export async function insertStandaloneCopy(
  ctx: Context,
  tx: Transaction,
  pipeline: PipelineDef,
  from: Scenario,
  details: Pick<Scenario, "name" | "date">,
): Promise<Scenario> {
  const ancestors = await withAncestors(tx, from.parents);
  const rowOf = rowsByName(await readSlotRows(tx, [from.id, ...ancestors.keys()]));
  const givers = lineOf(from.parents, ancestors).map((id) => ancestors.get(id) as Member);
  const copy = await insertCopy(tx, pipeline, from, { ...details, parents: [] });
  const puts = takeoverPuts(rowOf, pipeline, givers, from, []);
  await putVersions(
    tx,
    ctx.actor,
    puts.map((put) => storablePut({ ...put, owner: copy.id })),
  );
  return copy;
}

/**
 * Returns the new scenario's id. A variant's duplicate has the same parents, unless they would keep the duplicate of a
 * frozen variant from using current data.
 */
export async function duplicateScenario(
  ctx: Context,
  original: string,
  given: z.output<typeof duplication>,
): Promise<string> {
  const open = await openScenario(ctx, original);
  const pipeline = open.today?.pipeline ?? open.pipeline;
  return ctx.outbox.transaction(async (tx, events) => {
    await lockCycles(tx, pipeline.name);
    const from = await findScenario(tx, original);
    const name = given.name ?? `${clipped(from.name, 193)} (copy)`;
    const date = given.date ? instantOf(given.date, pipeline.timezone) : from.date;
    const ancestors = from.frozen ? [...(await withAncestors(tx, from.parents)).values()] : [];
    const { id } = await (ancestors.some(({ frozen }) => frozen)
      ? insertStandaloneCopy(ctx, tx, pipeline, from, { name, date })
      : insertCopy(tx, pipeline, from, { name, date, parents: from.parents }));
    events.push({ type: "scenario", scenarioId: id });
    return id;
  });
}
