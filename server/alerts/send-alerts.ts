import type { Context } from "@/server/context";
import type { Webhook } from "@/server/contracts/project-file";
import { messageOf } from "@/server/domain/errors";
import { clipped } from "@/server/domain/wording";
import { sha256 } from "@/server/platform/hash";
import { logger } from "@/server/platform/logger";
import { dataMaskFor, maskFor } from "@/server/project/secrets";
import { withVariables } from "@/server/project/variables";
import { type LocatedPipeline, locate, type Project } from "@/server/project/workspace";
import { alertMessageOf, type EndedWatch, endedWatches } from "./alert-message";
import { type AlertMessage, bodyOf, type DeliveryFailure, post } from "./webhook";

/**
 * A run, sweep or study of a project with `notify` gets a Watch when it is stored. Once it has ended, the Watch becomes
 * an Alert for each subscribed webhook. An Alert is kept until the receiver accepts it, so each is sent at least once.
 */

const FIRST_PAUSE_MS = 2000;
const LONGEST_PAUSE_MS = 3_600_000;
/** The tries span about a day in total. */
const MAX_TRIES = 35;
const LONGEST_RETRY_AFTER_MS = 24 * 3_600_000;
/** How long the Workers page lists an alert that was given up. */
const LISTED_MS = 7 * 24 * 3_600_000;
/** Longer than a try can take. After this, an alert whose worker died is tried again. */
const CLAIM_MS = 30_000;
/** How long a watch waits for a worker that has its project. */
const UNHANDLED_MS = 24 * 3_600_000;
const MAX_CAUSE_LENGTH = 1500;

/** A webhook's URL is a secret, so rows store only its hash. */
const idOf = ({ url }: Webhook) => sha256(url);

const wants = ({ on }: Webhook, { event }: AlertMessage) =>
  on.includes(event) || (event === "warned" && on.includes("completed"));

async function raiseAlert(ctx: Context, { id, kind, pipelineName }: EndedWatch, found: LocatedPipeline): Promise<void> {
  const news = await alertMessageOf(ctx, kind, id, pipelineName);
  const scope = { settings: ctx.settings, projectDir: found.project.dir };
  const mask = maskFor(scope, found.pipeline) ?? String;
  const body =
    news &&
    bodyOf({
      ...news,
      title: dataMaskFor(scope, found.pipeline)(news.title),
      // Truncate after masking, because a truncated secret would not be found.
      cause: news.cause && clipped(mask(news.cause), MAX_CAUSE_LENGTH),
    });
  const webhooks = new Set(found.project.notify?.filter((each) => news && wants(each, news)).map(idOf));
  await ctx.db.$transaction(async (tx) => {
    if ((await tx.watch.deleteMany({ where: { id } })).count === 0 || !body) return;
    await tx.alert.createMany({
      data: [...webhooks].map((webhook) => ({ pipelineName, webhook, body, dueAt: ctx.now() })),
    });
  });
}

/**
 * For a pipeline that none of `projects` has: whether it last ran in one of them that is valid, and so was removed from
 * it.
 */
async function wasRemoved({ db }: Context, projects: Project[], pipelineName: string): Promise<boolean> {
  const last = await db.run.findFirst({
    where: { pipeline: { name: pipelineName } },
    orderBy: { seq: "desc" },
    select: { projectDir: true },
  });
  return projects.some(({ dir, problems }) => dir === last?.projectDir && problems.length === 0);
}

/**
 * Another worker may have their project, or its YAML may be temporarily broken, so the watches are kept for a while.
 */
async function leaveForLater({ db, now }: Context, watches: EndedWatch[]): Promise<void> {
  const id = { in: watches.map((watch) => watch.id) };
  await db.watch.updateMany({ where: { id, dropAt: null }, data: { dropAt: new Date(Number(now()) + UNHANDLED_MS) } });
  await db.watch.deleteMany({ where: { dropAt: { lt: now() } } });
}

async function raiseAlerts(ctx: Context): Promise<void> {
  const projects = await ctx.workspace.projects();
  const served = projects.flatMap(({ pipelines }) => pipelines.map(({ name }) => name));
  const unhandled: EndedWatch[] = [];
  for (const watch of await endedWatches(ctx, served)) {
    const found = locate(projects, watch.pipelineName);
    if (!found) unhandled.push(watch);
    else
      await raiseAlert(ctx, watch, found).catch((error) => {
        logger.warn({ pipeline: watch.pipelineName, cause: messageOf(error) }, "An alert could not be written");
        unhandled.push(watch);
      });
  }
  for (const pipelineName of new Set(unhandled.map((watch) => watch.pipelineName))) {
    if (served.includes(pipelineName) || !(await wasRemoved(ctx, projects, pipelineName))) continue;
    await ctx.db.watch.deleteMany({ where: { pipelineName } });
  }
  if (unhandled.length > 0) await leaveForLater(ctx, unhandled);
}

async function deliver(
  ctx: Context,
  {
    id,
    pipelineName,
    webhook,
    body,
    tries,
  }: { id: string; pipelineName: string; webhook: string; body: string; tries: number },
) {
  const projects = await ctx.workspace.projects();
  const project = locate(projects, pipelineName)?.project;
  const given = project?.notify?.find((each) => idOf(each) === webhook);
  async function send(): Promise<DeliveryFailure | undefined> {
    if (!project)
      return (await wasRemoved(ctx, projects, pipelineName)) ? undefined : { cause: "its project is not here" };
    // A webhook that was removed from the YAML gets no more alerts.
    return given && post(withVariables({ settings: ctx.settings, projectDir: project.dir }, given), id, body);
  }
  const failure = await send().catch((error): DeliveryFailure => ({ cause: messageOf(error) }));
  if (!failure) return void (await ctx.db.alert.deleteMany({ where: { id } }));
  const { cause, isFinal, retryAfterMs = 0 } = failure;
  const isGivenUp = isFinal === true || tries >= MAX_TRIES;
  logger.warn(
    { pipeline: pipelineName, cause, tries },
    isGivenUp ? "An alert is given up" : "An alert will be sent again",
  );
  const after = (ms: number) => new Date(ctx.now().getTime() + ms);
  const askedMs = Math.min(retryAfterMs, LONGEST_RETRY_AFTER_MS);
  const pauseMs = Math.max(askedMs, Math.min(FIRST_PAUSE_MS * 2 ** (tries - 1), LONGEST_PAUSE_MS));
  await ctx.db.alert.updateMany({
    where: { id },
    data: { cause, isGivenUp, dueAt: after(isGivenUp ? LISTED_MS : pauseMs) },
  });
  // The receiver has asked for a pause, which applies to its other alerts too.
  if (askedMs > 0)
    await ctx.db.alert.updateMany({
      where: { pipelineName, webhook, isGivenUp: false, dueAt: { lt: after(askedMs) } },
      data: { dueAt: after(askedMs) },
    });
}

/** Any number of workers may call this concurrently. */
export async function sendAlerts(ctx: Context): Promise<void> {
  await raiseAlerts(ctx);
  const now = ctx.now();
  await ctx.db.alert.deleteMany({ where: { isGivenUp: true, dueAt: { lte: now } } });
  const due = await ctx.db.$queryRaw<Parameters<typeof deliver>[1][]>`
    UPDATE "Alert" SET tries = tries + 1, "dueAt" = ${new Date(now.getTime() + CLAIM_MS)}
    WHERE id = ANY(ARRAY(SELECT id FROM "Alert" WHERE "dueAt" <= ${now} AND NOT "isGivenUp" ORDER BY "dueAt" LIMIT 20 FOR UPDATE SKIP LOCKED)) RETURNING *`;
  await Promise.all(due.map((alert) => deliver(ctx, alert)));
}
