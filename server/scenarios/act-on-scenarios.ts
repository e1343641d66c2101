import type { z } from "zod";
import type { Context } from "@/server/context";
import type { BulkOutcome } from "@/server/contracts/reports";
import type { bulkAction } from "@/server/contracts/scenario-routes";
import { Refusal } from "@/server/domain/errors";
import { ACTIVE } from "@/server/domain/status";
import { cancelRun } from "@/server/engine/cancel";
import { submitRun } from "@/server/engine/submit";
import { lineOf } from "@/server/nodes/family";
import { findScenario, noSuchScenario } from "@/server/nodes/open-scenario";
import { visiblePipelines } from "@/server/project/visibility";
import { changeScenario, deleteScenario } from "./change-scenario";

export async function actOnScenarios(
  ctx: Context,
  { ids, action, tag }: z.output<typeof bulkAction>,
): Promise<BulkOutcome> {
  if (action.endsWith("tag") && !tag) throw new Refusal("invalid_request", "tag: It is required for this action.");
  const act = {
    run: (id: string) => submitRun(ctx, id, { background: ids.length > 1 }),
    async cancel(id: string) {
      for (const run of await ctx.db.run.findMany({
        where: { scenarioId: (await findScenario(ctx.db, id)).id, status: { in: ACTIVE } },
      }))
        await cancelRun(ctx, run.id);
    },
    delete: (id: string) => deleteScenario(ctx, id),
    pin: (id: string) => changeScenario(ctx, id, { pinned: true }),
    unpin: (id: string) => changeScenario(ctx, id, { pinned: false }),
    tag: (id: string) => changeScenario(ctx, id, ({ tags }) => ({ tags: [...tags, tag as string] })),
    untag: (id: string) => changeScenario(ctx, id, ({ tags }) => ({ tags: tags.filter((each) => each !== tag) })),
  }[action];
  // Variants before their parents and primaries last, so that a whole family or cycle can be deleted at once.
  const found = await ctx.db.scenario.findMany({
    where: { id: { in: ids }, pipelineName: visiblePipelines(ctx) },
    select: { id: true, primary: true, parents: true },
  });
  const primaries = new Set(found.flatMap(({ id, primary }) => (primary ? id : [])));
  const outcome: BulkOutcome = { done: [], refused: [] };
  const members = new Map(found.map((each) => [each.id, each]));
  const depthOf = new Map(
    found.map(({ id, parents }) => [id, action === "delete" ? lineOf(parents, members).length : 0]),
  );
  const inOrder = (a: string, b: string) =>
    (depthOf.get(b) ?? 0) - (depthOf.get(a) ?? 0) || Number(primaries.has(a)) - Number(primaries.has(b));
  for (const id of [...new Set(ids)].sort(inOrder)) {
    try {
      if (!members.has(id)) throw noSuchScenario(id);
      await act(id);
      outcome.done.push(id);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      outcome.refused.push({ id, code: error.code, message: error.message });
    }
  }
  return outcome;
}
