import type { Context } from "@/server/context";
import type { Rolled } from "@/server/contracts/variant-routes";
import { instantOf } from "@/server/domain/cycle";
import { Refusal } from "@/server/domain/errors";
import { unmatchedWarning } from "@/server/domain/rules";
import { lockCycles } from "@/server/nodes/cycles";
import { tableIfAny } from "@/server/nodes/edit-rules";
import { lineOf, type Member, withAncestors, withDescendants } from "@/server/nodes/family";
import { loadSlots, ruledTables } from "@/server/nodes/load-slots";
import { openNode } from "@/server/nodes/node-files";
import { findScenario, openScenario } from "@/server/nodes/open-scenario";
import { putVersions, storablePut } from "@/server/nodes/put-versions";
import { readSlotRows, rowsByName } from "@/server/nodes/slots";
import { tryRules } from "@/server/tables/rules/adjust-table";
import { insertCopy } from "./duplicate-scenario";
import { takeoverPuts } from "./parents";

/** Each rule is reported once, under the scenario that has it. An output's rules are tried on the rows that it last had. */
async function unmatchedIn(ctx: Context, id: string): Promise<Rolled["unmatched"]> {
  const open = await openScenario(ctx, id);
  const scenario = { id, name: open.scenario.name };
  const found: Rolled["unmatched"] = [];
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
          message: `The rules of ${node} meet today's rows only when ${scenario.name} runs. Its answers then warn of any that match none.`,
        });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      found.push({ scenario, node, message: error.message });
    }
  }
  return found;
}

/**
 * Copies a scenario and its descendants into a date's cycle. The copies follow one another as their originals do. An ancestor that is not
 * copied, and may be frozen on last month's data, hands its values and rules down instead. The scenarios of sweeps stay behind.
 */
export async function rollFamily(ctx: Context, rootId: string, day: string): Promise<Rolled & { id: string }> {
  const { pipeline } = await ctx.workspace.runnable((await findScenario(ctx.db, rootId)).pipelineName);
  const date = instantOf(day, pipeline.timezone);
  const copies = await ctx.outbox.transaction(async (tx, events) => {
    await lockCycles(tx, pipeline.name);
    await findScenario(tx, rootId);
    const originals = (await withDescendants(tx, [rootId])).filter(({ id, sweepId }) => id === rootId || !sweepId);
    const members = await withAncestors(
      tx,
      originals.map(({ id }) => id),
    );
    const rowOf = rowsByName(await readSlotRows(tx, [...members.keys()]));
    const made = new Map<string, { id: string; name: string; of: string }>();
    for (const original of originals) {
      const line = lineOf(original.parents, members);
      const nearest = (ids: string[]): string[] =>
        ids.flatMap((id) => (made.has(id) ? id : nearest(members.get(id)?.parents ?? [])));
      const followed = [...new Set(nearest(original.parents))];
      const parents = followed.map((id) => made.get(id)?.id as string);
      const copy = await insertCopy(tx, pipeline, original, { name: original.name, date, parents });
      const covered = new Set(lineOf(followed, members));
      const givers = line.filter((id) => !covered.has(id)).map((id) => members.get(id) as Member);
      const puts = takeoverPuts(rowOf, pipeline, givers, original, parents);
      await putVersions(
        tx,
        ctx.actor,
        puts.map((put) => storablePut({ ...put, owner: copy.id })),
      );
      made.set(original.id, { id: copy.id, name: copy.name, of: original.id });
      events.push({ type: "scenario", scenarioId: copy.id });
    }
    return [...made.values()];
  });
  const unmatched: Rolled["unmatched"] = [];
  for (const { id } of copies) unmatched.push(...(await unmatchedIn(ctx, id)));
  return { id: copies[0]?.id as string, copies, unmatched };
}
