import type { Context } from "@/server/context";
import type { RollForwardResult } from "@/server/contracts/variant-routes";
import { instantOf } from "@/server/domain/cycle";
import { Refusal } from "@/server/domain/errors";
import { unmatchedWarning } from "@/server/domain/rules";
import { lockCycles } from "@/server/nodes/cycles";
import { tableIfAny } from "@/server/nodes/edit-rules";
import { lineOf, withAncestors, withDescendants } from "@/server/nodes/family";
import { loadSlots, ruledTables } from "@/server/nodes/load-slots";
import { openNode } from "@/server/nodes/node-files";
import { findScenario, openScenario } from "@/server/nodes/open-scenario";
import { tryRules } from "@/server/tables/rules/adjust-table";
import { insertCopy, insertStandaloneCopy } from "./duplicate-scenario";

/** Each rule is reported once, under the scenario that defines it. An output's rules are tested on its latest rows. */
async function unmatchedIn(ctx: Context, id: string): Promise<RollForwardResult["unmatched"]> {
  const open = await openScenario(ctx, id);
  const scenario = { id, name: open.scenario.name };
  const found: RollForwardResult["unmatched"] = [];
  for (const node of ruledTables(open.scenario, open.pipeline, await loadSlots(ctx, [open]))) {
    const opened = await openNode(ctx, { id, node });
    const own = new Set(opened.slot?.rules?.held.flatMap(({ rule, from }) => (from === id ? rule.name : [])));
    if (own.size === 0) continue;
    try {
      const table = await tableIfAny(ctx, opened);
      const names = table ? await tryRules(opened.node, table, opened.rules ?? []) : [];
      for (const rule of names.filter((name) => own.has(name)))
        found.push({ scenario, node, rule, message: unmatchedWarning(node, [rule]) });
      if (!table || opened.isFilled)
        found.push({
          scenario,
          node,
          message: `The rules of ${node} are applied to today's rows only when ${scenario.name} runs. Its answers then warn of any that match none.`,
        });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      found.push({ scenario, node, message: error.message });
    }
  }
  return found;
}

/**
 * Copies a scenario and its descendants into a date's cycle. The copies inherit from one another as their originals do.
 * The root's copy takes over what its ancestors have set. If a descendant also inherits from another scenario, all
 * ancestors are copied instead, because only that preserves the order of their changes. Sweeps' scenarios are not
 * copied.
 */
export async function rollFamily(
  ctx: Context,
  rootId: string,
  day: string,
): Promise<RollForwardResult & { id: string }> {
  const { pipeline } = await ctx.workspace.runnable((await findScenario(ctx.db, rootId)).pipelineName);
  const date = instantOf(day, pipeline.timezone);
  const copies = await ctx.outbox.transaction(async (tx, events) => {
    await lockCycles(tx, pipeline.name);
    await findScenario(tx, rootId);
    const originals = (await withDescendants(tx, [rootId])).filter(({ id, sweepId }) => id === rootId || !sweepId);
    const ids = originals.map(({ id }) => id);
    const isClosed = originals.every(({ id, parents }) => id === rootId || parents.every((each) => ids.includes(each)));
    const made = new Map<string, RollForwardResult["copies"][number]>();
    for (const id of isClosed ? ids : lineOf(ids, await withAncestors(tx, ids))) {
      const original = await findScenario(tx, id);
      const details = { name: original.name, date };
      const parents = original.parents.map((each) => made.get(each)?.id as string);
      const copy = await (isClosed && id === rootId
        ? insertStandaloneCopy(ctx, tx, pipeline, original, details)
        : insertCopy(tx, pipeline, original, { ...details, parents }));
      made.set(id, { id: copy.id, name: copy.name, of: id });
      events.push({ type: "scenario", scenarioId: copy.id });
    }
    return [...made.values()];
  });
  const unmatched: RollForwardResult["unmatched"] = [];
  for (const { id } of copies) unmatched.push(...(await unmatchedIn(ctx, id)));
  return { id: copies.find(({ of }) => of === rootId)?.id as string, copies, unmatched };
}
