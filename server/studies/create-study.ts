import { randomUUID } from "node:crypto";
import type { Context } from "@/server/context";
import type { StudyPlan, StudyRequest } from "@/server/contracts/study-routes";
import { Refusal } from "@/server/domain/errors";
import { HOLDER_PIPELINE } from "@/server/domain/study";
import { INPUT_DELETED_MESSAGE } from "@/server/engine/insert-runs";
import { prepareSubmission } from "@/server/engine/prepare-submission";
import { insertVersions, lockVersions } from "@/server/nodes/put-versions";
import { notify } from "@/server/platform/notices";
import { lastDurations } from "@/server/runs/plan-run";
import { variedTasks } from "./batching";
import { holdVersions } from "./design";
import { designStudy } from "./design-study";
import { offerStudies } from "./leases";

/** Returns the study's id. Its runs and pinned versions belong to a hidden scenario with the same id. */
export async function createStudy(ctx: Context, request: StudyRequest): Promise<string> {
  const { design, pipeline, tasks, versions, unstored } = await designStudy(ctx, request);
  const { pipelineId } = await prepareSubmission(ctx, design.projectDir, pipeline, tasks);
  const [id, ids] = [randomUUID(), versions.map((version) => version.id)];
  await ctx.db.$transaction(async (tx) => {
    await insertVersions(tx, unstored);
    if (!(await lockVersions(tx, ids))) throw new Refusal("conflict", INPUT_DELETED_MESSAGE);
    const study = {
      kind: design.kind,
      pipelineName: pipeline.name,
      design: JSON.stringify({ ...design, pipelineId }),
      planned: design.trials,
      author: ctx.actor,
    };
    const holder = {
      id,
      name: design.name,
      pipelineName: HOLDER_PIPELINE,
      pipelineId,
      date: design.date,
      searchText: "",
    };
    await tx.scenario.create({ data: { ...holder, study: { create: study } } });
    await holdVersions(tx, id, Object.fromEntries(ids.map((each) => [each, each])));
    if (pipeline.notify) await tx.watch.create({ data: { id, kind: "study", pipelineName: pipeline.name } });
    await notify(tx, { type: "study", studyId: id });
  });
  await offerStudies(ctx, id);
  return id;
}

/** Rookery's overhead per task in a batch, per task in its own run, and per study, on top of the measured task time. */
const [BATCHED_MS, RUN_MS, START_MS] = [2, 10, 2000];

export async function planStudy(ctx: Context, request: StudyRequest): Promise<StudyPlan> {
  const { design, pipeline, tasks } = await designStudy(ctx, request);
  const varied = variedTasks(pipeline, design, tasks);
  const each = [...varied.keys()];
  const durations = await lastDurations(ctx, pipeline.name, each);
  const costs = [...varied].map(([task, { points, isBatched }]) => {
    const lastMs = durations.get(task.name) ?? Number.NaN;
    // A batched task needs no process start, which is most of the measured time of a short task.
    const ms = isBatched ? Math.max(0, lastMs - 5 * RUN_MS) + BATCHED_MS : lastMs + RUN_MS;
    return Math.min(points, design.trials) * ms;
  });
  const likelyMs = costs.reduce((sum, ms) => sum + ms, START_MS);
  return {
    trials: design.trials,
    warnings: design.warnings,
    once: tasks.filter((task) => !each.includes(task)).map(({ name }) => name),
    each: each.map(({ name }) => name),
    likelyMs: Number.isNaN(likelyMs) ? undefined : Math.round(likelyMs),
  };
}
