import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { findScenario, type OpenScenario, openScenario } from "@/server/nodes/open-scenario";
import type { Run, Statements } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { logger } from "@/server/platform/logger";
import { advanceRun } from "./advance-run";
import { chooseTasks, type RunRequest } from "./choose-tasks";
import { type RunFlags, submitAll } from "./insert-runs";
import { recordDirectly } from "./ledger";
import { prepareSubmission } from "./prepare-submission";

/** A scenario whose project is as its file has it now, and can run. */
export async function openRunnable(ctx: Context, id: string): Promise<Required<OpenScenario>> {
  const { scenario } = await openScenario(ctx, id);
  const { project, pipeline } = await ctx.workspace.runnable(scenario.pipelineName);
  return { scenario, pipeline, projectDir: project.dir };
}

async function repeated(db: Statements, once?: { requestKey: string; request: string }): Promise<string | undefined> {
  if (!once) return undefined;
  const [run] = await db.$queryRaw<Run[]>`SELECT * FROM "Run" WHERE "requestKey" = ${once.requestKey}`;
  if (run && run.request !== once.request)
    throw new Refusal(
      "conflict",
      "This Idempotency-Key was used for another request. Give each request a key of its own.",
    );
  return run?.id;
}

/** Returns the run's id: a new one's, unless the same author has sent this `key` before. */
export async function submitRun(
  ctx: Context,
  scenarioId: string,
  request: RunRequest & RunFlags,
  key?: string,
): Promise<string> {
  const once = key ? { requestKey: hashOf([ctx.actor, key]), request: hashOf([scenarioId, request]) } : undefined;
  const earlier = await repeated(ctx.direct, once);
  if (earlier) return earlier;
  const isAwaited = !request.background;
  const open = await openRunnable(ctx, scenarioId);
  const submission = await prepareSubmission(
    ctx,
    open.projectDir,
    open.pipeline,
    await chooseTasks(ctx, open, request),
  );
  const { value } = await recordDirectly(ctx, async (ledger) => {
    const rival = await repeated(ledger.tx, once);
    if (rival) return rival;
    const [id = ""] = await submitAll(
      ledger,
      ctx.actor,
      submission,
      [await findScenario(ledger.tx, scenarioId)],
      request,
    );
    if (once)
      await ledger.tx
        .$executeRaw`UPDATE "Run" SET "requestKey" = ${once.requestKey}, request = ${once.request} WHERE id = ${id}`;
    if (isAwaited) ledger.deliveries.length = 0;
    return id;
  });
  // Someone is waiting, so the keys are made here and now, and a cached answer never meets the queue. If this fails, a
  // worker's sweep finds the run.
  if (isAwaited) advanceRun(ctx, value).catch((error) => logger.info(error, "A run is left to the workers"));
  return value;
}
