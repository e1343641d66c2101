import type { Context } from "@/server/context";
import type { Json } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { producers } from "@/server/domain/graph";
import { putVersion } from "@/server/nodes/edit-node";
import { notify } from "@/server/platform/notices";
import { storePipeline } from "@/server/project/stored-pipelines";
import { suggest } from "@/server/project/suggest";
import { valueDraft } from "@/server/versions/versions";

export type NewScenario = { pipeline: string; name: string; values?: Record<string, Json>; date?: string };

/** Defaults are stored as values, so a later change of a default leaves the scenario as it is. Returns its id. */
export async function createScenario(ctx: Context, request: NewScenario): Promise<string> {
  const { pipeline } = await ctx.workspace.runnable(request.pipeline);
  const given = new Map(Object.entries(request.values ?? {}));
  const names = pipeline.nodes.map(({ name }) => name);
  const unknown = [...given.keys()].find((name) => !names.includes(name));
  if (unknown !== undefined) {
    throw new Refusal(
      "invalid_value",
      `The pipeline ${pipeline.name} has no node "${unknown}". ${suggest(unknown, names)}`,
    );
  }
  const drafts = pipeline.nodes.flatMap((node) => {
    const value = given.has(node.name) ? given.get(node.name) : node.default;
    return value === undefined ? [] : [valueDraft(node, value)];
  });

  const written = producers(pipeline.tasks);
  const pipelineId = await storePipeline(ctx.db, pipeline);
  return ctx.db.$transaction(async (tx) => {
    const date = request.date ? new Date(request.date) : ctx.now();
    const { id } = await tx.scenario.create({
      data: { name: request.name, pipelineName: pipeline.name, pipelineId, date },
    });
    for (const draft of drafts) await putVersion(tx, id, draft.node, written.has(draft.node), draft);
    await notify(tx, [{ type: "scenario", scenarioId: id }]);
    return id;
  });
}
