import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { ACTIVE } from "@/server/domain/status";
import { findScenario } from "@/server/nodes/open-scenario";
import { exclusively } from "@/server/platform/database";
import { notify } from "@/server/platform/notices";

/** Its runs go with it. Results stay in the cache, for other scenarios. */
export function deleteScenario(ctx: Context, id: string): Promise<{ id: string; name: string; primary: boolean }> {
  return exclusively(ctx.db, async (tx) => {
    const { name } = await findScenario(tx, id);
    if ((await tx.run.count({ where: { scenarioId: id, status: { in: ACTIVE } } })) > 0) {
      throw new Refusal("conflict", `${name} is running. Cancel its run, then delete it.`);
    }
    await tx.node.deleteMany({ where: { owner: id } });
    await tx.scenario.delete({ where: { id } });
    await notify(tx, [{ type: "scenario", scenarioId: id }]);
    return { id, name, primary: false };
  });
}
