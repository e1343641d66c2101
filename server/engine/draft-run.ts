import pTimeout from "p-timeout";
import type { Context } from "@/server/context";
import type { GivenValue } from "@/server/domain/json-text";
import { pipelineToRun } from "@/server/nodes/load-slots";
import type { RunnableScenario } from "@/server/nodes/open-scenario";
import type { Snapshot } from "@/server/nodes/scenario-snapshot";
import { valuePuts } from "@/server/nodes/value-puts";
import { chooseTasks, type RunRequest } from "./choose-tasks";
import { newRun, type RunFlags } from "./insert-runs";
import { pinsOf } from "./pin-inputs";
import { EMPTY_PLAN, planJobs } from "./plan";
import { prepareSubmission } from "./prepare-submission";

/** If computing keys takes longer than this, as when a large file must be read, the run is stored first. */
const PLANNED_WITHIN_MS = 100;

/** `values` are set first. `revisions` holds the revision that each node must still have. */
export type SubmitRequest = RunRequest &
  RunFlags & { values?: Record<string, GivenValue>; revisions?: Record<string, number> };

/**
 * Builds a run of the scenario with the request's values, and the plan for its first jobs, without storing anything.
 * `holderId` is the scenario that the run will belong to.
 */
export async function draftRun(
  ctx: Context,
  open: Snapshot & RunnableScenario,
  request: SubmitRequest,
  holderId = open.scenario.id,
) {
  const { scenario, projectDir, results } = open;
  const { puts: edits, slotOf } = await valuePuts(ctx, open, open.slotOf, request.values ?? {}, request.revisions);
  const pipeline = pipelineToRun(open, slotOf);
  const tasks = await chooseTasks(
    ctx,
    open,
    pipeline,
    request,
    edits.map(({ node }) => node),
  );
  const fileChecks = new Map();
  const submission = await prepareSubmission(ctx, projectDir, pipeline, tasks, fileChecks);
  const { pins, versions, defaults } = pinsOf(slotOf, [scenario], submission);
  const { run, jobs } = newRun(submission, ctx.actor, holderId, pins[0] ?? {}, request);

  const first = { run, jobs: jobs.filter(({ waitsFor }) => waitsFor.length === 0), outputs: [] };
  const planning = request.background
    ? Promise.resolve(EMPTY_PLAN)
    : planJobs(ctx, first, { graph: jobs, versions, results, fileChecks });
  const plan = await pTimeout(planning, { milliseconds: PLANNED_WITHIN_MS, fallback: () => EMPTY_PLAN });
  const puts = [...edits, ...defaults];
  const storedPins = Object.values(run.pins).filter((id) => !puts.some((put) => put.id === id));
  return { edits, slotOf, rows: { run, jobs, plan, puts, storedPins } };
}

/** The rows that sql/submit.sql and sql/preview.sql store. */
export type DraftRows = Awaited<ReturnType<typeof draftRun>>["rows"];
