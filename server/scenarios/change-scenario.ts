import type { z } from "zod";
import type { Context } from "@/server/context";
import type { scenarioChange } from "@/server/contracts/scenario-routes";
import { cycleOf, daysOfCycle, instantOf } from "@/server/domain/cycle";
import { Refusal } from "@/server/domain/errors";
import { searchTextOf } from "@/server/domain/scenario-name";
import { ACTIVE } from "@/server/domain/status";
import { checkedTags } from "@/server/domain/tags";
import { lockCycles, lockWithCycles, nextChoice, settlePrimaries } from "@/server/nodes/cycles";
import { hasVariants } from "@/server/nodes/family";
import { refuseFrozen } from "@/server/nodes/frozen";
import { lockScenario, openScenario } from "@/server/nodes/open-scenario";
import type { Scenario } from "@/server/platform/database";
import { forgetSavings } from "@/server/runs/savings";
import { checkedProperties } from "./create-scenario";
import { setParents, transferToVariants } from "./parents";

type Change = z.output<typeof scenarioChange>;

/** `change` may be a function that returns new tags, given the scenario after it has been locked. */
export async function changeScenario(
  ctx: Context,
  id: string,
  change: Change | ((scenario: Scenario) => Pick<Change, "tags">),
): Promise<void> {
  const { scenario, today, ...open } = await openScenario(ctx, id);
  const pipeline = today?.pipeline ?? open.pipeline;
  await ctx.outbox.transaction(async (tx, events) => {
    if (typeof change !== "function" && change.parents) await lockCycles(tx, scenario.pipelineName);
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
    if (date.getTime() !== before.date.getTime()) refuseFrozen(before, "get another date");
    const isReparented = given.parents !== undefined && given.parents.join() !== before.parents.join();
    if (isReparented) {
      refuseFrozen(before, "get other parents");
      await setParents(ctx, tx, before, pipeline, given.parents ?? []);
    }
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
    // Both can change what the scenario runs with, so a second person must approve it.
    const moved = [cycle !== before.cycle && "its cycle", isReparented && "its parents"].filter(
      (each) => each !== false,
    );
    await tx.edit.createMany({ data: moved.map((node) => ({ owner: id, node, action: "set", author: ctx.actor })) });
    const isSeenByOthers = primary || moved.length > 0 || (name !== before.name && (await hasVariants(tx, id)));
    events.push({ type: "scenario", scenarioId: id, shared: isSeenByOthers || undefined });
  });
}

/**
 * Also deletes the scenario's runs, and its cycle if it was the last member. Results stay cached for other scenarios.
 */
export async function deleteScenario(ctx: Context, id: string, { variants }: { variants?: "keep" } = {}) {
  const { scenario, ...open } = await openScenario(ctx, id);
  return ctx.outbox.transaction(async (tx, events) => {
    await lockCycles(tx, scenario.pipelineName);
    const locked = await lockScenario(tx, id);
    const { name, cycle, primary, sweepId, frozen } = locked;
    if (frozen) {
      const isKept = (await tx.approval.count({ where: { scenarioId: id } })) > 0;
      const why = isKept ? "It has been approved, so it stays frozen." : "Unfreeze it first.";
      throw new Refusal("frozen", `${name} is frozen, so it cannot be deleted. ${why}`);
    }
    if ((await tx.run.count({ where: { scenarioId: id, status: { in: ACTIVE } } })) > 0) {
      throw new Refusal("conflict", `${name} is running. Cancel its run, then delete it.`);
    }
    const isFollowed = await hasVariants(tx, id);
    if (isFollowed) await transferToVariants(ctx, tx, open, locked, variants === "keep");
    const hasSiblings = cycle !== null && (await tx.scenario.findFirst({ where: { cycle, id: { not: id } } })) !== null;
    // A variant that takes over from a primary scenario can become the primary too.
    if (primary && hasSiblings && !isFollowed)
      throw new Refusal(
        "conflict",
        `${name} is the primary scenario of a cycle that has others. Make one of them primary, then delete it.`,
      );
    const owners = { owner: { in: cycle && !hasSiblings ? [id, cycle] : [id] } };
    await tx.node.deleteMany({ where: owners });
    await tx.edit.deleteMany({ where: owners });
    await forgetSavings(tx, id);
    await tx.scenario.delete({ where: { id } });
    if (primary && hasSiblings) await settlePrimaries(tx, [cycle]);
    if (sweepId) await tx.sweep.deleteMany({ where: { id: sweepId, scenarios: { none: {} } } });
    events.push({ type: "scenario", scenarioId: id, pipeline: scenario.pipelineName, shared: isFollowed || undefined });
    return { id, name, primary, cycle: daysOfCycle(cycle) };
  });
}
