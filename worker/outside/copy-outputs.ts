import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import { copiedOutputs, taskNamed } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { declaredName, withStepsOf } from "@/server/domain/rule-steps";
import { listed } from "@/server/domain/wording";
import { endCopying } from "@/server/engine/complete";
import type { Copy, Version } from "@/server/platform/database";
import { localProjectCopy } from "@/server/project/own-copy";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { versionsById } from "@/server/versions/known-versions";
import { changedInputs } from "./changed-inputs";
import { publishVersion } from "./publish-version";

/** Copies a successful job's outputs to their paths, unless they are already there. The latest run wins. */
export async function copyOutputs(ctx: Context, jobId: string, stopping: AbortSignal): Promise<void> {
  const job = await ctx.db.job.findUnique({
    where: { id: jobId, copying: "pending" },
    include: { run: true, result: { include: { outputs: true } } },
  });
  if (!job?.result) return;
  const pipeline = withStepsOf(await storedPipeline(ctx.db, job.run.pipelineId), job.run.pins);
  const scope = {
    settings: ctx.settings,
    projectDir: (await localProjectCopy(ctx, job.run, pipeline.name)).projectDir,
  };
  const pins = job.run.pins as Hashes;
  const writer = { runSeq: job.runSeq, yieldsTo: (last: Copy) => last.runSeq > job.runSeq };
  const outputs = copiedOutputs(pipeline, taskNamed(pipeline, job.task));
  const changed = outputs.some(({ publish }) => publish) ? await changedInputs(ctx, scope, pipeline, job.run) : [];
  const withheld = outputs.filter(({ publish }) => publish === "defaults" && changed.length > 0);
  const notes = withheld.map(
    ({ name }) =>
      `${declaredName(name)} was not written to its path: it has publish: defaults, and this scenario changes ${listed([...new Set(changed.map(declaredName))])}.`,
  );
  let error: JobError | undefined;
  for (const node of outputs.filter((each) => !withheld.includes(each))) {
    const values = await versionsById(
      ctx.db,
      (node.bound ?? []).flatMap((name) => pins[name] ?? []),
    );
    const version = job.result.outputs.find((each) => each.node === node.name) as Version;
    const outcome = await publishVersion(ctx, { scope, pipeline, writer, stopping }, node, version, (name) =>
      values.get(pins[name] ?? ""),
    );
    // The copy stays pending, so the next worker's housekeeping picks it up.
    if (outcome.error && stopping.aborted) return;
    notes.push(...outcome.notes);
    if (outcome.error) error ??= { code: "copy_failed", message: outcome.error };
  }
  await endCopying(ctx, jobId, notes, error);
}
