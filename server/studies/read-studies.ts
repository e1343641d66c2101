import type { Context } from "@/server/context";
import type { StudySummary, StudyView } from "@/server/contracts/study-routes";
import { displayOf } from "@/server/domain/display";
import { Refusal } from "@/server/domain/errors";
import { labelledInput } from "@/server/domain/fields";
import { hasEnded } from "@/server/domain/status";
import { notify } from "@/server/platform/notices";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { nameOf, type OpenStudy, opened, openStudy } from "./design";
import { whyStale } from "./study-staleness";
import { displayOfMeasure, summaryOf } from "./study-words";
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

export async function listStudies(
  { db }: Context,
  { limit, cursor, pipeline }: { limit: number; cursor?: number; pipeline?: string },
) {
  const rows = await db.study.findMany({
    where: { seq: { lt: cursor }, pipelineName: pipeline },
    orderBy: { seq: "desc" },
    take: limit + 1,
  });
  return {
    items: rows.slice(0, limit).map((row) => summaryView(opened(row))),
    nextCursor: rows.length > limit ? String(rows[limit - 1]?.seq) : null,
  };
}

/** Messages that differ only in their numbers are one cause. */
export async function causesOf({ db }: Context, id: string): Promise<StudyView["failures"]> {
  return db.$queryRaw`SELECT min(error) AS message, count(*)::int AS trials FROM "Trial" WHERE "studyId" = ${id} AND status = 'failed'
    GROUP BY regexp_replace(error, '-?[0-9][0-9.e+-]*', '', 'g') ORDER BY 2 DESC, 1 LIMIT ${SHOWN_CAUSES}`;
}

export async function getStudy(ctx: Context, id: string): Promise<StudyView> {
  const study = await openStudy(ctx.db, id);
  const { scenario, other, seed, target, goal, constraints, measures, factors, pipelineId } = study.design;
  const pipeline = await storedPipeline(ctx.db, pipelineId);
  const displays = [
    ...factors.map(nameOf).map((name) => [name, displayOf(labelledInput(pipeline, name))] as const),
    ...measures.map(({ label }) => [label, displayOfMeasure(pipeline, label)] as const),
  ].map(([name, { title, unit, digits, percent }]) => [name, { title, unit, digits, percent }]);
  const reason = await whyStale(ctx, study);
  const view = {
    ...summaryView(study),
    ...{ scenario, other, seed, target, goal, constraints },
    output: measures[0]?.label ?? "",
    inputs: factors.map(nameOf),
    displays: Object.fromEntries(displays),
    result: JSON.parse(study.result ?? "null"),
    error: study.error ?? undefined,
    failures: study.failed > 0 ? await causesOf(ctx, id) : [],
    computed: study.computed,
    stale: reason !== undefined,
    reason,
  };
  return { ...view, summary: view.result ? summaryOf(view) : undefined };
}

export async function awaitStudy(ctx: Context, id: string, signal: AbortSignal): Promise<void> {
  await untilStudy(ctx, id, signal, async () => {
    const row = await ctx.db.study.findUnique({ where: { id }, select: { status: true } });
    return !row || hasEnded(row.status);
  });
}

/** Its trials go with it. Results stay in the cache until clean-up finds them unused. */
export async function deleteStudy(ctx: Context, id: string): Promise<StudySummary> {
  const study = await openStudy(ctx.db, id);
  if (!hasEnded(study.status)) throw new Refusal("conflict", "The study is running. Cancel it, then delete it.");
  await ctx.db.$transaction([
    ctx.db.scenario.deleteMany({ where: { id } }),
    ctx.db.node.deleteMany({ where: { owner: id } }),
  ]);
  await notify(ctx.db, { type: "study", studyId: id, hasEnded: true });
  return summaryView(study);
}
