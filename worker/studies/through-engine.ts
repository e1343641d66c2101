import { failureText, type JobError, Refusal } from "@/server/domain/errors";
import type { Hashes, Recipe } from "@/server/domain/key-parts";
import { ACTIVE } from "@/server/domain/status";
import type { TaskDef } from "@/server/domain/task-definition";
import { newRun, queueRuns } from "@/server/engine/insert-runs";
import { announceEffects } from "@/server/engine/operation";
import type { ReadAudit } from "@/server/keys/read-set";
import { lockScenario } from "@/server/nodes/open-scenario";
import { jsonb, type Version } from "@/server/platform/database";
import { untilStudy } from "@/server/studies/until-study";
import { requireSameCode, type StudyScope, type TaskEnd } from "./study-scope";

/**
 * Runs these tasks once for each set of pins, as ordinary runs with lower priority. They share work with all scenarios,
 * and publish no copies. `unstored` are pinned versions that are not in Postgres yet. Each run's jobs are returned in
 * order.
 */
export async function runThroughEngine(
  { ctx, study, pipeline, projectDir, signal }: StudyScope,
  recipes: Record<string, Recipe>,
  tasks: TaskDef[],
  pins: Hashes[],
  unstored: Version[] = [],
): Promise<TaskEnd[][]> {
  const { db } = ctx;
  const code = tasks.map(({ name }) => recipes[name]?.code ?? {});
  const submission = {
    pipeline,
    pipelineId: study.design.pipelineId,
    projectDir,
    tasks,
    code,
    absent: [],
    sources: {},
  };
  const runs = pins.map((each) =>
    newRun(submission, study.author, study.id, each, { background: true, isInternal: true }),
  );
  const queued = await db.$transaction(async (tx) => {
    await lockScenario(tx, study.id);
    if (!(await tx.study.findFirst({ where: { id: study.id, status: "running" }, select: { id: true } })))
      throw new Refusal("conflict", "The study has ended.");
    await tx.$executeRaw`INSERT INTO "Version" SELECT * FROM jsonb_populate_recordset(NULL::"Version", ${jsonb(unstored)}::jsonb) ON CONFLICT DO NOTHING`;
    return queueRuns(tx, runs);
  });
  await announceEffects(ctx, queued);
  const ids = runs.map(({ run }) => run.id);
  await untilStudy(
    ctx,
    study.id,
    signal,
    async () => !(await db.run.findFirst({ where: { id: { in: ids }, status: { in: ACTIVE } }, select: { id: true } })),
  );
  signal.throwIfAborted();

  const jobs = await db.job.findMany({
    where: { runId: { in: ids } },
    include: { result: { include: { outputs: true } } },
  });
  const failed = await db.computation.findMany({
    where: { id: { in: jobs.flatMap(({ result, computationId }) => (!result && computationId) || []) } },
    include: { result: { include: { outputs: true } }, attempts: { orderBy: { number: "desc" }, take: 1 } },
  });
  const byId = new Map(jobs.map((job) => [job.id, job]));
  return runs.map((run) =>
    run.jobs.map(({ id }, n): TaskEnd => {
      const [job, task] = [byId.get(id), tasks[n] as TaskDef];
      if (!job || job.status === "canceled") throw new Refusal("conflict", "The study has ended.");
      if (!job.result) {
        const { result, attempts } = failed.find((each) => each.id === job.computationId) ?? {};
        const error = job.error ? failureText(task.name, job.error as JobError) : "";
        return { error, audit: (attempts?.[0]?.audit as ReadAudit | null) ?? undefined, blocked: result ?? undefined };
      }
      requireSameCode(task, recipes[task.name] as Recipe, job.result.parts as Recipe);
      return { result: job.result, wasComputed: job.status === "completed" };
    }),
  );
}
