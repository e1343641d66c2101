import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { refuseConflict } from "@/server/nodes/edit-node";
import { hasVariants } from "@/server/nodes/family";
import { refuseFrozen } from "@/server/nodes/frozen";
import { findScenario, type OpenScenario, openScenario } from "@/server/nodes/open-scenario";
import { openWithSlots } from "@/server/nodes/scenario-snapshot";
import { updateSuggestedName } from "@/server/nodes/update-suggested-name";
import { hashOf } from "@/server/platform/hash";
import { advanceSoon, queueReady } from "./advance";
import { draftRun, type SubmitRequest } from "./draft-run";
import { INPUT_DELETED_MESSAGE } from "./insert-runs";
import { performOperation } from "./operation";

export async function runnable<Open extends OpenScenario>({ workspace }: Context, open: Open) {
  refuseFrozen(open.scenario, "run");
  const { project, pipeline } = await workspace.runnable(open.scenario.pipelineName);
  return { ...open, pipeline, projectDir: project.dir };
}

/** Opens a scenario with the current definition from its project file, and checks that it can run. */
export const openRunnable = async (ctx: Context, id: string) => runnable(ctx, await openScenario(ctx, id));

type Idempotency = { requestKey: string; request: string };

async function earlierRun({ db }: Context, { requestKey, request }: Idempotency): Promise<string | undefined> {
  const run = await db.run.findUnique({ where: { requestKey } });
  if (run && run.request !== request)
    throw new Refusal(
      "conflict",
      "This Idempotency-Key was used for another request. Give each request a key of its own.",
    );
  return run?.id;
}

/**
 * One query reads the scenario. One transaction then sets the values, creates the run, skips its cache hits and queues
 * its misses.
 */
async function submit(ctx: Context, scenarioId: string, request: SubmitRequest, once?: Idempotency): Promise<string> {
  const setsValues = Object.keys(request.values ?? {}).length > 0;
  const [snapshot, followed] = await Promise.all([
    openWithSlots(ctx, scenarioId),
    setsValues && hasVariants(ctx.db, scenarioId),
  ]);
  const open = await runnable(ctx, snapshot);
  const { edits, rows } = await draftRun(ctx, open, request);
  const { run } = rows;
  const isShared = edits.some(({ owner }) => owner !== scenarioId) || followed || undefined;
  const events = edits.length > 0 ? [{ type: "scenario", scenarioId, shared: isShared }] : [];
  const answer = await performOperation(ctx, "submit", { ...rows, run: { ...run, ...once }, events }, run.id);
  const { refused, ready } = answer;
  if (refused) {
    refuseFrozen(await findScenario(ctx.db, scenarioId), "run");
    if (refused === "frozen")
      throw new Refusal("conflict", "The scenario was frozen just as the run was submitted. Run it again.");
    for (const { owner, node, revision } of edits) await refuseConflict(ctx.db, owner, node, revision);
    throw new Refusal("conflict", INPUT_DELETED_MESSAGE);
  }
  if (ready && request.background) await queueReady(ctx, ready);
  else advanceSoon(ctx, answer);
  if (edits.length > 0 && (await updateSuggestedName(ctx.db, open, open.slotOf, edits)))
    await ctx.outbox.transaction(async (_, events) => events.push({ type: "scenario", scenarioId }));
  return run.id;
}

/** Returns the new run's id, or the earlier run's if the same author has sent this `key` before. */
export async function submitRun(
  ctx: Context,
  scenarioId: string,
  request: SubmitRequest,
  key?: string,
): Promise<string> {
  if (!key) return submit(ctx, scenarioId, request);
  const once = { requestKey: hashOf([ctx.actor, key]), request: hashOf([scenarioId, request]) };
  // Of two concurrent requests, the second fails on the unique key.
  const afterRival = async (error: unknown) => (await earlierRun(ctx, once)) ?? Promise.reject(error);
  return (await earlierRun(ctx, once)) ?? submit(ctx, scenarioId, request, once).catch(afterRival);
}
