import type { Context } from "@/server/context";
import { WARNING_MARK, withoutSampleRows } from "@/server/domain/checks";
import { ACTIVE } from "@/server/domain/status";
import { counted } from "@/server/domain/wording";
import { type Sql, sql } from "@/server/platform/database";
import { getStudy } from "@/server/studies/read-studies";
import type { AlertMessage } from "./webhook";

type AlertSummary = Pick<AlertMessage, "event" | "title" | "cause"> & { path: string };

/** A sweep that still has scenarios to create after this long was interrupted. */
const MAX_SWEEP_CREATION_MS = 5 * 60_000;

export type EndedWatch = { id: string; kind: AlertMessage["kind"]; pipelineName: string; dropAt: Date | null };

/**
 * The watches whose subjects have ended or were deleted. Those of `pipelines` come first, and among them those that no
 * worker has postponed before, so that none can block the others.
 */
export function endedWatches({ db }: Context, pipelines: string[]): Promise<EndedWatch[]> {
  const isActive = sql`= ANY(${ACTIVE}::"RunStatus"[])`;
  return db.$queryRaw`SELECT * FROM "Watch" watch WHERE NOT CASE kind
    WHEN 'run' THEN EXISTS (SELECT FROM "Run" WHERE id = watch.id AND status ${isActive})
    WHEN 'study' THEN EXISTS (SELECT FROM "Study" WHERE id = watch.id AND status ${isActive})
    WHEN 'sweep' THEN EXISTS (SELECT FROM "Sweep" WHERE id = watch.id AND unmade > 0 AND "createdAt" > now() - ${MAX_SWEEP_CREATION_MS} * interval '1 millisecond')
      OR EXISTS (SELECT FROM "Scenario" scenario JOIN "Run" run ON run."scenarioId" = scenario.id WHERE "sweepId" = watch.id AND run.status ${isActive})
    WHEN 'approval' THEN EXISTS (SELECT FROM "Approval" WHERE id = watch.id AND publishing = 'pending' AND "dueAt" IS NOT NULL)
    ELSE false END ORDER BY "pipelineName" <> ALL(${pipelines}::text[]), "dropAt" NULLS FIRST LIMIT 100`;
}

/** The first error among these runs' jobs, or else the first warning. */
async function firstProblemIn({ db }: Context, runs: Sql): Promise<{ error?: string; warning?: string }> {
  const [job] = await db.$queryRaw<{ task: string; message: string | null; note: string | null }[]>`
    SELECT task, error ->> 'message' AS message, note FROM "Job" WHERE "runId" IN (${runs})
      AND (error ->> 'message' IS NOT NULL OR strpos(note, ${WARNING_MARK}) > 0) ORDER BY error ->> 'message' IS NULL, "runSeq", position LIMIT 1`;
  if (job?.message) return { error: `${job.task}: ${job.message}` };
  return { warning: job?.note?.slice(job.note.indexOf(WARNING_MARK)) };
}

const outcomeOf = (hasFailed: boolean, { error, warning }: { error?: string; warning?: string }) =>
  hasFailed
    ? { event: "failed" as const, cause: error }
    : { event: warning ? ("warned" as const) : ("completed" as const), cause: warning };

const VERBS = { failed: "failed", warned: "completed with a warning", completed: "completed" };

const SUMMARIZERS: Record<AlertMessage["kind"], (ctx: Context, id: string) => Promise<AlertSummary | undefined>> = {
  async run(ctx, id) {
    const run = await ctx.db.run.findUnique({ where: { id }, include: { scenario: true } });
    if (!run || run.status === "canceled") return undefined;
    const outcome = outcomeOf(run.status === "failed", await firstProblemIn(ctx, sql`${id}`));
    return {
      ...outcome,
      title: `${run.scenario.name}, run by ${run.author}, ${VERBS[outcome.event]}`,
      path: `/scenarios/${run.scenarioId}`,
    };
  },
  async schedule({ db }, id) {
    const scenario = await db.scenario.findUnique({ where: { id } });
    return scenario
      ? { event: "failed", title: `${scenario.name} failed`, cause: scenario.description, path: `/scenarios/${id}` }
      : undefined;
  },
  async approval({ db }, id) {
    const { scenario, author, comment } = await db.approval.findUniqueOrThrow({
      where: { id },
      include: { scenario: true },
    });
    return {
      event: "approved",
      title: `${scenario.name} was approved by ${author}`,
      cause: comment ?? undefined,
      path: `/scenarios/${scenario.id}`,
    };
  },
  async publishing({ db }, id) {
    const approval = await db.approval.findFirst({
      where: { id: id.split("/")[0], publishing: "failed" },
      include: { scenario: true },
    });
    if (!approval) return undefined;
    const { scenario, outcome } = approval;
    return {
      event: "failed",
      title: `${scenario.name} is approved, but could not be published`,
      cause: outcome ?? undefined,
      path: `/scenarios/${scenario.id}`,
    };
  },
  async sweep(ctx, id) {
    const sweep = await ctx.db.sweep.findUnique({
      where: { id },
      include: { scenarios: { select: { status: true } } },
    });
    const count = (status: string) => sweep?.scenarios.filter((each) => each.status === status).length ?? 0;
    const failed = count("failed") + (sweep?.unmade ?? 0);
    if (!sweep || (failed === 0 && count("canceled") > 0)) return undefined;
    const outcome = outcomeOf(
      failed > 0,
      await firstProblemIn(ctx, sql`SELECT "lastRunId" FROM "Scenario" WHERE "sweepId" = ${id}`),
    );
    const all = counted(sweep.scenarios.length + sweep.unmade, "scenario");
    return {
      ...outcome,
      title: `${sweep.name}: ${failed > 0 ? `${failed} of ` : ""}${all} ${VERBS[outcome.event]}`,
      path: `/sweeps/${id}`,
    };
  },
  async study(ctx, id) {
    const study =
      (await ctx.db.study.count({ where: { id, status: { not: "canceled" } } })) > 0 && (await getStudy(ctx, id));
    if (!study) return undefined;
    const event = study.status === "failed" ? "failed" : study.trials.failed > 0 ? "warned" : "completed";
    return {
      event,
      title: `The study "${study.name}" ${VERBS[event]}`,
      cause: study.error ?? study.summary,
      path: `/studies/${id}`,
    };
  },
};

/** Undefined if the subject was canceled or deleted, which someone did on purpose. */
export async function alertMessageOf(
  ctx: Context,
  kind: AlertMessage["kind"],
  id: string,
  pipeline: string,
): Promise<AlertMessage | undefined> {
  const told = await SUMMARIZERS[kind](ctx, id);
  if (!told) return undefined;
  const { event, title, cause, path } = told;
  const origin = (process.env.ROOKERY_URL || ctx.settings.url || "http://127.0.0.1:3000").replace(/\/$/, "");
  return {
    event,
    kind,
    id,
    pipeline,
    title: `${pipeline}: ${title}`,
    // Table rows should not be posted to a chat. The link leads to them.
    cause: cause && withoutSampleRows(cause),
    link: origin + path,
  };
}
