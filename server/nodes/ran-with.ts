import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/resources";
import type { NodeDef, PipelineDef } from "@/server/domain/definition";
import { isIntact } from "@/server/versions/versions";
import { isDraft, lineagesOf, type Used } from "./lineage";
import type { OpenScenario } from "./open-scenario";
import { isFilledByRuns, type SlotOf } from "./slots";
import { contentOf } from "./version-content";

/** A scenario's views, and what each of its nodes would add to a key now. */
export type Viewed = { open: OpenScenario; views: NodeView[]; tokens: ReadonlyMap<string, string> };

async function ranWith(ctx: Context, pipeline: PipelineDef, node: NodeDef, { version }: Used, isWhole: boolean) {
  if (!version) return { isGone: true };
  const { object, figure, notes, ...content } = contentOf(version, isWhole);
  const overridden = version.origin === "person" && (node.path !== undefined || isFilledByRuns(pipeline, node));
  return { ...content, overridden, isGone: !(await isIntact(ctx.store, version)) || undefined };
}

/** Adds `ranWith` to the nodes that have changed since the answers were computed. Scenarios that are fresh cost nothing. */
export async function addRanWith(ctx: Context, all: Viewed[], slotOf: SlotOf, whole?: string): Promise<void> {
  const stale = all
    .map((viewed) => ({ ...viewed, ...viewed.open, slotOf }))
    .filter((each) => each.views.some(({ state }) => state === "stale") && !isDraft(each));
  const lineages = await lineagesOf(ctx.db, stale);
  for (const [n, { pipeline, views, tokens }] of stale.entries()) {
    for (const [place, node] of pipeline.nodes.entries()) {
      const used = lineages[n]?.used.get(node.name) ?? [];
      const former = used.find(({ token }) => token !== tokens.get(node.name));
      if (!former) continue;
      const content = await ranWith(ctx, pipeline, node, former, node.name === whole);
      (views[place] as NodeView).ranWith = { ...content, isMixed: used.length > 1 || undefined };
    }
  }
}
