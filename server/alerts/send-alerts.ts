import type { Context } from "@/server/context";
import type { Webhook } from "@/server/contracts/project-file";
import { messageOf } from "@/server/domain/errors";
import { sha256 } from "@/server/platform/hash";
import { logger } from "@/server/platform/logger";
import { maskFor } from "@/server/project/secrets";
import { withVariables } from "@/server/project/variables";
import { endedWatches, newsOf } from "./news";
import { bodyOf, type News, post } from "./webhook";

/**
 * A run, a sweep or a study of a project with `notify` gets a Watch as it is stored. Once it has ended, that becomes an Alert
 * for each webhook that wants it. An Alert stays until it has been taken, so each is sent at least once.
 */

const FIRST_PAUSE_MS = 2000;
const LONGEST_PAUSE_MS = 3_600_000;
/** In all about a day. */
const MAX_TRIES = 35;
/** Longer than a try can take. After it, an alert whose worker died is tried again. */
const CLAIM_MS = 30_000;

/** Its address is a secret, so no row holds it. */
const idOf = ({ url }: Webhook) => sha256(url);

const wants = ({ on }: Webhook, { event }: News) =>
  on.includes(event) || (event === "warned" && on.includes("completed"));

async function raiseAlerts(ctx: Context): Promise<void> {
  for (const { id, kind, pipelineName } of await endedWatches(ctx)) {
    const found = await ctx.workspace.find(pipelineName);
    // Another worker may have the project.
    if (!found) continue;
    const news = await newsOf(ctx, kind, id, pipelineName);
    const mask = maskFor({ settings: ctx.settings, projectDir: found.project.dir }, found.pipeline) ?? String;
    const body = news && bodyOf({ ...news, title: mask(news.title), cause: news.cause && mask(news.cause) });
    const webhooks = new Set(found.project.notify?.filter((each) => news && wants(each, news)).map(idOf));
    await ctx.db.$transaction(async (tx) => {
      if ((await tx.watch.deleteMany({ where: { id } })).count === 0 || !body) return;
      await tx.alert.createMany({
        data: [...webhooks].map((webhook) => ({ pipelineName, webhook, body, dueAt: ctx.now() })),
      });
    });
  }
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
  const project = (await ctx.workspace.find(pipelineName))?.project;
  const given = project?.notify?.find((each) => idOf(each) === webhook);
  async function send(): Promise<string | undefined> {
    if (!project) return "its project is not here";
    // One that was taken out of the YAML is not wanted any more.
    return given && post(withVariables({ settings: ctx.settings, projectDir: project.dir }, given), id, body);
  }
  const cause = await send().catch(messageOf);
  const isGivenUp = cause !== undefined && tries >= MAX_TRIES;
  if (cause)
    logger.warn(
      { pipeline: pipelineName, cause, tries },
      isGivenUp ? "An alert is given up" : "An alert will be sent again",
    );
  if (!cause || isGivenUp) await ctx.db.alert.deleteMany({ where: { id } });
  else {
    const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** (tries - 1), LONGEST_PAUSE_MS);
    await ctx.db.alert.updateMany({ where: { id }, data: { dueAt: new Date(ctx.now().getTime() + pauseMs) } });
  }
}

/** Any number of workers may do this at once. */
export async function sendAlerts(ctx: Context): Promise<void> {
  await raiseAlerts(ctx);
  const now = ctx.now();
  const due = await ctx.db.$queryRaw<Parameters<typeof deliver>[1][]>`
    UPDATE "Alert" SET tries = tries + 1, "dueAt" = ${new Date(now.getTime() + CLAIM_MS)}
    WHERE id = ANY(ARRAY(SELECT id FROM "Alert" WHERE "dueAt" <= ${now} ORDER BY "dueAt" LIMIT 20 FOR UPDATE SKIP LOCKED)) RETURNING *`;
  await Promise.all(due.map((alert) => deliver(ctx, alert)));
}
