import type { Context } from "@/server/context";
import { producers } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { defaultOf } from "@/server/domain/values";
import { inputIdsOf } from "@/server/nodes/lineage";
import { loadSlots } from "@/server/nodes/load-slots";
import type { Run, Version } from "@/server/platform/database";
import type { ProjectScope } from "@/server/project/variables";
import { versionsById } from "@/server/versions/known-versions";
import { inspectSource } from "@/server/versions/sources";
import { valueDraft } from "@/server/versions/value-versions";
import { tokenOf } from "@/server/versions/versions";

/**
 * The nodes in which a run differs from a scenario with default values. A partial run starts from earlier results, so
 * the inputs of those results count too.
 */
export async function changedInputs(
  ctx: Context,
  { projectDir }: ProjectScope,
  pipeline: PipelineDef,
  run: Run,
): Promise<string[]> {
  const scenario = await ctx.db.scenario.findUniqueOrThrow({ where: { id: run.scenarioId } });
  const slotOf = await loadSlots(ctx, [{ scenario, pipeline, projectDir }]);
  const [changed, seen] = [new Set<string>(), new Set<string>()];

  async function isUsual(node: NodeDef, version: Version): Promise<boolean> {
    const slot = slotOf(scenario, node, pipeline);
    if (slot?.approvedIn) return slot.versionId === version.id;
    if (node.default !== undefined) return valueDraft(node, defaultOf(node)).fingerprint === version.fingerprint;
    if (node.path === undefined || producers(pipeline.tasks).has(node.name)) return false;
    const source = await inspectSource(ctx, projectDir, node).catch(() => undefined);
    return source !== undefined && tokenOf(source) === tokenOf(version);
  }

  async function visit(ids: Hashes): Promise<void> {
    const versions = await versionsById(ctx.db, Object.values(ids));
    for (const [name, id] of Object.entries(ids)) {
      if (seen.has(`${name} ${id}`)) continue;
      seen.add(`${name} ${id}`);
      const [node, version] = [pipeline.nodes.find((each) => each.name === name), versions.get(id)];
      if (
        node &&
        version?.resultId &&
        producers(pipeline.tasks).has(name) &&
        !slotOf(scenario, node, pipeline)?.override
      )
        await visit((await inputIdsOf(ctx.db, [{ scenarioId: scenario.id, resultId: version.resultId }]))[0] ?? {});
      else if (!node || !version || !(await isUsual(node, version))) changed.add(name);
    }
  }
  await visit(run.pins as Hashes);
  return [...changed];
}
