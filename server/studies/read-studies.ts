import pMap from "p-map";
import type { Context } from "@/server/context";
import type { ListedStudy, StudySummary, StudyView } from "@/server/contracts/study-routes";
import { Refusal } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { hasEnded } from "@/server/domain/status";
import { CODE_PART } from "@/server/domain/study";
import { notify } from "@/server/platform/notices";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { visiblePipelines } from "@/server/project/visibility";
import { nameOf, type OpenStudy, openStudy, parseStudyRow } from "./design";
import { resultOf } from "./read-result";
import { questionView } from "./study-question";
import { whyStale } from "./study-staleness";
import { displayOfFactor, displayOfMeasure, summaryOf } from "./study-words";
import { untilStudy } from "./until-study";

const SHOWN_CAUSES = 5;

function summaryView({
  id,
  design,
  pipelineName,
  status,
  planned,
  done,
  failed,
  author,
  createdAt,
  endedAt,
}: OpenStudy): StudySummary {
  return {
    ...{ id, name: design.name, kind: design.kind, pipeline: pipelineName, status, author },
    trials: { planned, done, failed },
    createdAt: createdAt.toISOString(),
    endedAt: endedAt?.toISOString(),
  };
}

/** Everything that a list shows of a study, including the data for its summary sentence. */
async function answerView(ctx: Context, study: OpenStudy, pipeline: PipelineDef) {
  const { scenario, other, target, targetScenario, goal, constraints, correlations, measures, actual, factors } =
    study.design;
  const { where, by } = measures[0]?.sum ?? {};
  const cut = factors.filter((factor) => factor.cut);
  const displays = [
    ...factors.map((factor) => [nameOf(factor), displayOfFactor(pipeline, factor)] as const),
    ...measures.map(({ label }) => [label, displayOfMeasure(pipeline, label)] as const),
  ].map(([name, { title, unit, digits, percent }]) => [name, { title, unit, digits, percent }]);
  const result = resultOf(study);
  const details = {
    ...{ target, targetScenario, goal, constraints, correlations, where, by },
    ...(actual && { actual: actual.label, time: cut.map(nameOf), cutoffs: cut[0]?.cut?.days }),
    output: measures[0]?.label ?? "",
    displays: Object.fromEntries(result?.codeNote ? [...displays, [CODE_PART, { title: "Code" }]] : displays),
    result,
  };
  const nameWithId = async (id?: string) =>
    id && (await ctx.db.scenario.findUnique({ where: { id }, select: { name: true } }))?.name;
  const [summary, reason] = [summaryView(study), await whyStale(ctx, study)];
  const listed: ListedStudy = {
    ...summary,
    scenarioName: await nameWithId(scenario),
    otherName: await nameWithId(other),
    summary: details.result ? summaryOf({ ...summary, ...details }) : undefined,
    stale: reason !== undefined,
    reason,
  };
  return { listed, details };
}

export async function listStudies(
  ctx: Context,
  { limit, cursor, pipeline }: { limit: number; cursor?: number; pipeline?: string },
) {
  const rows = await ctx.db.study.findMany({
    where: { seq: { lt: cursor }, pipelineName: visiblePipelines(ctx, pipeline) },
    orderBy: { seq: "desc" },
    take: limit + 1,
  });
  const listed = async (study: OpenStudy) =>
    (await answerView(ctx, study, await storedPipeline(ctx.db, study.design.pipelineId))).listed;
  return {
    items: await pMap(rows.slice(0, limit).map(parseStudyRow), listed, { concurrency: 3 }),
    nextCursor: rows.length > limit ? String(rows[limit - 1]?.seq) : null,
  };
}

/** Messages that differ only in their numbers count as one cause. */
export async function causesOf({ db }: Context, id: string): Promise<StudyView["failures"]> {
  return db.$queryRaw`SELECT min(error) AS message, count(*)::int AS trials FROM "Trial" WHERE "studyId" = ${id} AND status = 'failed'
    GROUP BY regexp_replace(error, '-?[0-9][0-9.e+-]*', '', 'g') ORDER BY 2 DESC, 1 LIMIT ${SHOWN_CAUSES}`;
}

export async function getStudy(ctx: Context, id: string): Promise<StudyView> {
  const study = await openStudy(ctx.db, id);
  const { scenario, other, seed, factors, pipelineId } = study.design;
  const pipeline = await storedPipeline(ctx.db, pipelineId);
  const { listed, details } = await answerView(ctx, study, pipeline);
  return {
    ...{ ...listed, ...details, scenario, other, seed },
    ...(await questionView(ctx, study, pipeline)),
    inputs: factors.map(nameOf),
    error: study.error ?? undefined,
    failures: study.failed > 0 ? await causesOf(ctx, id) : [],
    computed: study.computed,
  };
}

export async function awaitStudy(ctx: Context, id: string, signal: AbortSignal): Promise<void> {
  await untilStudy(ctx, id, signal, async () => {
    const row = await ctx.db.study.findUnique({ where: { id }, select: { status: true } });
    return !row || hasEnded(row.status);
  });
}

/** Deletes the trials too. Results stay in the cache until clean-up finds them unused. */
export async function deleteStudy(ctx: Context, id: string): Promise<StudySummary> {
  const study = await openStudy(ctx.db, id);
  if (!hasEnded(study.status)) throw new Refusal("conflict", "The study is running. Cancel it, then delete it.");
  await ctx.db.$transaction([
    ctx.db.scenario.deleteMany({ where: { id } }),
    ctx.db.node.deleteMany({ where: { owner: id } }),
  ]);
  await notify(ctx.db, { type: "study", studyId: id, hasEnded: true, pipeline: study.pipelineName });
  return summaryView(study);
}
