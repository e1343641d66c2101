import pTimeout from "p-timeout";
import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import type { GivenValue } from "@/server/domain/json-text";
import { refuseConflict, valuePuts } from "@/server/nodes/edit-node";
import { followInputs } from "@/server/nodes/follow-inputs";
import { findScenario, type OpenScenario, openScenario } from "@/server/nodes/open-scenario";
import { storablePut, withPuts } from "@/server/nodes/put-versions";
import { openWithSlots } from "@/server/nodes/scenario-snapshot";
import { hashOf } from "@/server/platform/hash";
import { logger } from "@/server/platform/logger";
import { advanceJobs, queueReady } from "./advance";
import { chooseTasks, type RunRequest } from "./choose-tasks";
import { CLEARED_AWAY, newRun, type RunFlags } from "./insert-runs";
import { perform } from "./operation";
import { pinsOf } from "./pin-inputs";
import { EMPTY_PLAN, planJobs } from "./plan";
import { prepareSubmission } from "./prepare-submission";

/** Keys that take longer, as when a large file must be read, are made after the run has been answered for. */
const PLANNED_WITHIN_MS = 100;

/** `values` are set first. Each of `revisions` is the one that its node must still have. */
export type SubmitRequest = RunRequest &
  RunFlags & { values?: Record<string, GivenValue>; revisions?: Record<string, number> };

async function runnable({ workspace }: Context, { scenario }: OpenScenario): Promise<Required<OpenScenario>> {
  const { project, pipeline } = await workspace.runnable(scenario.pipelineName);
  return { scenario, pipeline, projectDir: project.dir };
}

/** A scenario whose project is as its file has it now, and can run. */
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

/** One query reads the scenario, and one transaction sets the values, makes the run, skips its hits and queues its misses. */
async function submit(ctx: Context, scenarioId: string, request: SubmitRequest, once?: Idempotency): Promise<string> {
  const { slotOf: stored, results, ...opened } = await openWithSlots(ctx, scenarioId);
  const open = await runnable(ctx, opened);
  const { scenario, pipeline, projectDir } = open;
  const edits = (await valuePuts(ctx, open, stored, request.values ?? {}, request.revisions ?? {})).map(storablePut);
  const slotOf = withPuts(stored, edits);
  const tasks = await chooseTasks(
    ctx,
    open,
    request,
    edits.map(({ node }) => node),
  );
  const fileChecks = new Map();
  const submission = await prepareSubmission(ctx, projectDir, pipeline, tasks, fileChecks);
  const { pins, versions, defaults } = pinsOf(slotOf, [scenario], submission);
  const { run, jobs } = newRun(submission, ctx.actor, scenarioId, pins[0] ?? {}, request);

  const first = { run, jobs: jobs.filter(({ waitsFor }) => waitsFor.length === 0), outputs: [] };
  const planning = request.background
    ? Promise.resolve(EMPTY_PLAN)
    : planJobs(ctx, first, { graph: jobs, versions, results, fileChecks });
  const plan = await pTimeout(planning, { milliseconds: PLANNED_WITHIN_MS, fallback: () => EMPTY_PLAN });
  const puts = [...edits, ...defaults];
  const isShared = edits.some(({ owner }) => owner !== scenarioId) || undefined;
  const { refused, ready, hasOtherResults } = await perform(
    ctx,
    "submit",
    {
      run: { ...run, ...once },
      jobs,
      plan,
      puts,
      storedPins: Object.values(run.pins).filter((id) => !puts.some((put) => put.id === id)),
      events: edits.length > 0 ? [{ type: "scenario", scenarioId, shared: isShared }] : [],
    },
    run.id,
  );
  if (refused) {
    await findScenario(ctx.db, scenarioId);
    for (const { owner, node, revision } of edits) await refuseConflict(ctx.db, owner, node, revision);
    throw new Refusal("conflict", CLEARED_AWAY);
  }
  if (ready && request.background) await queueReady(ctx, ready);
  // Someone is waiting, so a cached answer never meets the queue. If this fails, a worker's housekeeping finds the run.
  else
    advanceJobs(ctx, ready, { queriesResults: hasOtherResults }).catch((error) =>
      logger.info(error, "A run is left to the workers"),
    );
  if (edits.length > 0 && (await followInputs(ctx.db, open, stored, edits)))
    await ctx.outbox.transaction(async (_, events) => events.push({ type: "scenario", scenarioId }));
  return run.id;
}

/** Returns the run's id: a new one's, unless the same author has sent this `key` before. */
export async function submitRun(
  ctx: Context,
  scenarioId: string,
  request: SubmitRequest,
  key?: string,
): Promise<string> {
  if (!key) return submit(ctx, scenarioId, request);
  const once = { requestKey: hashOf([ctx.actor, key]), request: hashOf([scenarioId, request]) };
  // Of two requests at once, the second fails on the unique key.
  const afterRival = async (error: unknown) => (await earlierRun(ctx, once)) ?? Promise.reject(error);
  return (await earlierRun(ctx, once)) ?? submit(ctx, scenarioId, request, once).catch(afterRival);
}
