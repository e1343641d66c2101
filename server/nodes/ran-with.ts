import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/node-resources";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { isIntact } from "@/server/versions/versions";
import { rulesIn } from "./layers";
import { isDraft, lineagesOf, type UsedVersion } from "./lineage";
import type { OpenScenario } from "./open-scenario";
import { adjustedFingerprint, summariesOf } from "./rule-views";
import { effectiveVersionIn, isFilledByRuns, type SlotOf } from "./slots";
import { contentOf } from "./version-content";

/** A scenario's node views, and each node's current contribution to a key. */
export type ScenarioNodeViews = { open: OpenScenario; views: NodeView[]; tokens: ReadonlyMap<string, string> };

async function ranWith(
  ctx: Context,
  pipeline: PipelineDef,
  node: NodeDef,
  { version }: Pick<UsedVersion, "version">,
  isWhole: boolean,
) {
  if (!version) return { isGone: true };
  const { object, figure, notes, ...content } = contentOf(version, isWhole);
  const overridden = version.origin === "person" && (node.path !== undefined || isFilledByRuns(pipeline, node));
  return { ...content, overridden, isGone: !(await isIntact(ctx.store, version)) || undefined };
}

/** Adds `ranWith` to the nodes that have changed since the results were computed. Fresh scenarios need no queries. */
export async function addRanWith(
  ctx: Context,
  all: ScenarioNodeViews[],
  slotOf: SlotOf,
  whole?: string,
): Promise<void> {
  const stale = all
    .map((viewed) => ({ ...viewed, ...viewed.open, slotOf }))
    .filter((each) => each.views.some(({ state }) => state === "stale") && !isDraft(each));
  const lineages = await lineagesOf(ctx.db, stale);
  for (const [n, { scenario, pipeline, views, tokens }] of stale.entries()) {
    for (const [place, node] of pipeline.nodes.entries()) {
      const used = lineages[n]?.used.get(node.name) ?? [];
      const view = views[place] as NodeView;
      const [slot, isFilled] = [slotOf(scenario, node, pipeline), isFilledByRuns(pipeline, node)];
      const { table, rules } = lineages[n]?.beneath.get(node.name) ?? {};
      const answer =
        isFilled && rules?.fingerprint !== slot?.rules?.version.fingerprint
          ? effectiveVersionIn(slot, true)
          : undefined;
      const former =
        used.find(({ token }) => token !== tokens.get(node.name)) ?? (answer?.result && { version: answer });
      if (!former) continue;
      view.ranWith = {
        ...(await ranWith(ctx, pipeline, node, former, node.name === whole)),
        ...(rules && { rules: summariesOf(node, rulesIn(rules), scenario.id, slot?.rules?.names) }),
        ...(rules && table && !isFilled && { fingerprint: adjustedFingerprint(table.fingerprint, rules.fingerprint) }),
        isMixed: used.length > 1 || undefined,
      };
    }
  }
}
