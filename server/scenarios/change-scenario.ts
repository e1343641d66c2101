import { randomUUID } from "node:crypto";
import type { z } from "zod";
import type { Context } from "@/server/context";
import type { scenarioChange } from "@/server/contracts/scenario-routes";
import { cycleOf, daysOfCycle, instantOf } from "@/server/domain/cycle";
import { Refusal } from "@/server/domain/errors";
import { searchTextOf } from "@/server/domain/scenario-name";
import { ACTIVE } from "@/server/domain/status";
import { checkedTags } from "@/server/domain/tags";
import { clipped } from "@/server/domain/wording";
import { lockCycles, lockWithCycles, nextChoice, settlePrimaries } from "@/server/nodes/cycles";
import { findScenario, lockScenario, openScenario } from "@/server/nodes/open-scenario";
import { jsonb, type Node, type Prisma, type Scenario, type Transaction } from "@/server/platform/database";
import { forgetSavings } from "@/server/runs/savings";
import { checkedProperties } from "./create-scenario";

type Change = z.output<typeof scenarioChange>;

/** `change` may be a function that gives new tags from the scenario as it is once locked. */
export async function changeScenario(
  ctx: Context,
  id: string,
  change: Change | ((scenario: Scenario) => Pick<Change, "tags">),
): Promise<void> {
  const { scenario, pipeline } = await openScenario(ctx, id);
  await ctx.outbox.transaction(async (tx, events) => {
    if (typeof change !== "function" && (change.date || change.primary !== undefined)) {
      const joins = change.date ? cycleOf(pipeline, instantOf(change.date, pipeline.timezone))?.key : undefined;
      await lockWithCycles(tx, scenario, joins);
    }
    const before = await lockScenario(tx, id);
    const {
      name = before.name,
      description = before.description,
      pinned,
      primary,
      ...given
    }: Change = typeof change === "function" ? change(before) : change;
    const date = given.date ? instantOf(given.date, pipeline.timezone) : before.date;
    const cycle = given.date ? (cycleOf(pipeline, date)?.key ?? null) : before.cycle;
    if (primary && !cycle)
      throw new Refusal(
        "conflict",
        `The pipeline ${pipeline.name} has no cycles, so it has no primary scenario. Give it a frequency.`,
      );
    const tags = checkedTags(pipeline, given.tags ?? before.tags, before.tags);
    const properties = given.properties && checkedProperties(given.properties);
    if (primary) await tx.scenario.updateMany({ where: { cycle, primary }, data: { primary: false } });
    const kept = cycle === before.cycle ? before.choice : null;
    const choice = primary ? await nextChoice(tx, pipeline.name) : kept;
    const place = { date, cycle, choice, primary: primary ?? (before.primary && cycle === before.cycle) };
    await tx.scenario.update({
      where: { id },
      data: {
        name,
        description,
        pinned,
        tags,
        properties,
        ...place,
        searchText: searchTextOf({ name, description, tags }),
      },
    });
    if (cycle !== before.cycle) await settlePrimaries(tx, [cycle, before.cycle]);
    events.push({ type: "scenario", scenarioId: id, shared: primary || cycle !== before.cycle || undefined });
  });
}

type Pointer = Pick<Node, "name" | "versionId" | "overrideId">;

export const pointersOf = (db: Transaction, owner: string): Promise<Pointer[]> =>
  db.node.findMany({ where: { owner }, select: { name: true, versionId: true, overrideId: true } });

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
  given: Pick<Change, "name" | "date">,
): Promise<string> {
  const { pipeline } = await openScenario(ctx, original);
  const id = randomUUID();
  await ctx.outbox.transaction(async (tx, events) => {
    if (pipeline.frequency) await lockCycles(tx, pipeline.name);
    const { pipelineName, pipelineId, description, tags, properties, ...from } = await findScenario(tx, original);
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
    await shareNodes(tx, await pointersOf(tx, original), [id]);
    await settlePrimaries(tx, [cycle]);
    events.push({ type: "scenario", scenarioId: id });
  });
  return id;
}

/** Its runs go with it, and its cycle if it was the last there. Results stay in the cache, for other scenarios. */
export async function deleteScenario(ctx: Context, id: string) {
  const { scenario } = await openScenario(ctx, id);
  return ctx.outbox.transaction(async (tx, events) => {
    if (scenario.cycle) await lockCycles(tx, scenario.pipelineName);
    const { name, cycle, primary, sweepId } = await lockScenario(tx, id);
    if ((await tx.run.count({ where: { scenarioId: id, status: { in: ACTIVE } } })) > 0) {
      throw new Refusal("conflict", `${name} is running. Cancel its run, then delete it.`);
    }
    const hasSiblings = cycle !== null && (await tx.scenario.findFirst({ where: { cycle, id: { not: id } } })) !== null;
    if (primary && hasSiblings)
      throw new Refusal(
        "conflict",
        `${name} is the primary scenario of a cycle that has others. Make one of them primary, then delete it.`,
      );
    const owners = { owner: { in: cycle && !hasSiblings ? [id, cycle] : [id] } };
    await tx.node.deleteMany({ where: owners });
    await tx.edit.deleteMany({ where: owners });
    await forgetSavings(tx, id);
    await tx.scenario.delete({ where: { id } });
    if (sweepId) await tx.sweep.deleteMany({ where: { id: sweepId, scenarios: { none: {} } } });
    events.push({ type: "scenario", scenarioId: id, pipeline: scenario.pipelineName });
    return { id, name, primary, cycle: daysOfCycle(cycle) };
  });
}
