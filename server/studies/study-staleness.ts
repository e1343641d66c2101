import type { Context } from "@/server/context";
import { messageOf } from "@/server/domain/errors";
import { producers } from "@/server/domain/graph";
import { keyChange } from "@/server/domain/key-parts";
import { validity } from "@/server/domain/staleness";
import { resultProblem } from "@/server/keys/live-result";
import { ReadChecks } from "@/server/keys/read-checks";
import { readRecipe } from "@/server/keys/recipe";
import { versionsById } from "@/server/versions/known-versions";
import { lookAtSource } from "@/server/versions/sources";
import type { OpenStudy } from "./design";

/** Why the same question would not get the same trials now: its code, a file at a path or anything that its tasks read has changed. */
export async function whyStale(
  ctx: Context,
  { id, pipelineName, design, prepared }: OpenStudy,
): Promise<string | undefined> {
  const found = await ctx.workspace.find(pipelineName);
  if (!found) return "its pipeline is not in the project now";
  const { pipeline, project } = found;
  const scope = { settings: ctx.settings, projectDir: project.dir, pipeline, fileChecks: new Map() };
  try {
    for (const [name, then] of Object.entries(prepared?.recipes ?? {})) {
      const task = pipeline.tasks.find((each) => each.name === name);
      if (!task) return `the pipeline has no task ${name} any more`;
      const change = keyChange(
        name,
        { ...then, inputs: {} },
        { ...(await readRecipe(scope, task)).recipe, inputs: {} },
      );
      if (change) return change;
    }
    const pinned = await versionsById(
      ctx.db,
      design.sources.map((name) => design.pins[name] ?? ""),
    );
    for (const version of pinned.values()) {
      const node = pipeline.nodes.find(({ name, path }) => name === version.node && path);
      if (!node || (await lookAtSource(ctx, project.dir, node)).fingerprint !== version.fingerprint)
        return `${version.node} changed`;
    }
  } catch (error) {
    return messageOf(error).replace(/\.$/, "");
  }
  // It holds one result for each distinct set of things that a task read.
  const held = await ctx.db.node.findMany({
    where: { owner: id, name: { startsWith: "~read " } },
    select: { version: { select: { node: true, result: true } } },
  });
  const checks = new ReadChecks(ctx);
  for (const { version } of held) {
    const task = version && producers(pipeline.tasks).get(version.node);
    if (!task || !version.result) continue;
    const { change } = await resultProblem(checks, project.dir, version.result, task);
    const life = validity(pipeline, task);
    const ageMs = ctx.now().getTime() - (version.result.readAt ?? version.result.createdAt).getTime();
    if (change || (life && ageMs > life.ms))
      return change ?? `${version.node} has expired (it is valid for ${life?.text})`;
  }
  return undefined;
}
