import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import type { Context } from "@/server/context";
import { inputNodes, type NodeDef, type PipelineDef, type TaskDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { copiedOutputs, producers, splitNodes } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { keepCode } from "@/server/keys/code";
import { type Place, readRecipe } from "@/server/keys/recipe";
import { findScenario, type OpenScenario, openScenario } from "@/server/nodes/open-scenario";
import type { Holder } from "@/server/nodes/slots";
import { jsonb, type Transaction } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { logger } from "@/server/platform/logger";
import { requirePlace } from "@/server/project/place-task";
import { storePipeline } from "@/server/project/stored-pipelines";
import { listSource } from "@/server/versions/sources";
import { advanceRun } from "./advance-run";
import { chooseTasks, type RunRequest } from "./choose-tasks";
import { type Ledger, record, runDelivery } from "./ledger";
import { pinInputs } from "./pin-inputs";

/** All of a submit that is the same for every scenario, and needs the disk. */
export type Submission = {
  pipeline: PipelineDef;
  pipelineId: string;
  projectDir: string;
  tasks: TaskDef[];
  code: Hashes[];
  absent: NodeDef[];
};

export type RunFlags = { force?: boolean; background?: boolean; aside?: boolean };

async function absentSources({ pipeline, ...home }: Place): Promise<NodeDef[]> {
  const { inputs } = splitNodes(pipeline);
  const isThere = async (node: NodeDef) => node.path === undefined || (await listSource(home, node)) !== undefined;
  // Any other trouble with a source is left for its job to report: an upload may stand in for it.
  const found = await Promise.all(inputs.map((node) => isThere(node).catch(() => true)));
  return inputs.filter((_, index) => !found[index]);
}

export async function prepareSubmission(
  ctx: Context,
  projectDir: string,
  pipeline: PipelineDef,
  tasks = pipeline.tasks,
): Promise<Submission> {
  const place = { settings: ctx.settings, projectDir, pipeline, looks: new Map() };
  for (const task of tasks) requirePlace(place, task);
  const code = await Promise.all(tasks.map(async (task) => (await readRecipe(place, task)).recipe.code));
  await keepCode(ctx.store, projectDir, Object.assign({}, ...code));
  return {
    pipeline,
    pipelineId: await storePipeline(ctx.db, pipeline),
    projectDir,
    tasks,
    code,
    absent: await absentSources(place),
  };
}

function jobsOf({ pipeline, tasks, code, absent }: Submission, pins: Hashes) {
  const supplied = producers(tasks);
  const names = new Set(tasks.map(({ name }) => name));
  return tasks.map((task, position) => {
    const suppliers = inputNodes(task).flatMap((name) => (pins[name] ? [] : (supplied.get(name)?.name ?? [])));
    const waitsFor = [...new Set([...suppliers, ...task.after.filter((name) => names.has(name))])];
    // A task that waits on another may find its file made by then.
    const lacking = waitsFor.length === 0 && absent.find(({ name }) => inputNodes(task).includes(name) && !pins[name]);
    if (lacking)
      throw new Refusal(
        "missing_input",
        `${lacking.name} has no value: there is nothing at ${lacking.path}. Put it there, or upload a file.`,
      );
    const copying = copiedOutputs(pipeline, task).length > 0 ? "pending" : null;
    return {
      id: randomUUID(),
      task: task.name,
      position,
      waitsFor,
      status: waitsFor.length > 0 ? "blocked" : "queued",
      code: code[position],
      copying,
    };
  });
}

/** One run for each scenario, with the pins at the same place in `pins`. Returns the runs' ids. */
export async function insertRuns(
  ledger: Ledger,
  author: string,
  submission: Submission,
  scenarioIds: string[],
  pins: Hashes[],
  flags: RunFlags,
): Promise<string[]> {
  const { force = false, background = false, aside = false } = flags;
  const { pipelineId, projectDir } = submission;
  const runs = scenarioIds.map((scenarioId, n) => ({ id: randomUUID(), scenarioId, pins: pins[n] ?? {} }));
  const jobs = runs.flatMap((run) => jobsOf(submission, run.pins).map((job) => ({ ...job, runId: run.id })));
  await ledger.tx.$executeRaw`
    WITH run AS (
      INSERT INTO "Run" (id, "scenarioId", pins, "pipelineId", "projectDir", host, force, author, background, aside, "createdAt")
      SELECT id, "scenarioId", pins, ${pipelineId}, ${projectDir}, ${hostname()}, ${force}, ${author}, ${background}, ${aside}, clock_timestamp()
      FROM jsonb_populate_recordset(NULL::"Run", ${jsonb(runs)}::jsonb) RETURNING id, seq, "scenarioId"
    ), scenario AS (
      UPDATE "Scenario" SET "lastRunId" = run.id, status = 'queued', "pipelineId" = ${pipelineId} FROM run WHERE "Scenario".id = run."scenarioId" AND NOT ${aside}
    )
    INSERT INTO "Job" (id, "runId", "runSeq", "scenarioId", task, position, "waitsFor", status, code, copying)
    SELECT job.id, run.id, run.seq, run."scenarioId", task, position, "waitsFor", status, code, copying
    FROM jsonb_populate_recordset(NULL::"Job", ${jsonb(jobs)}::jsonb) AS job JOIN run ON run.id = job."runId"`;
  for (const { id, scenarioId } of runs) {
    ledger.notices.push({ type: "run", runId: id, scenarioId, status: "queued" });
    ledger.deliveries.push(runDelivery({ id, background }));
  }
  return runs.map(({ id }) => id);
}

export async function submitAll(
  ledger: Ledger,
  author: string,
  submission: Submission,
  scenarios: Holder[],
  flags: RunFlags,
): Promise<string[]> {
  const pins = await pinInputs(ledger.tx, author, submission, scenarios);
  return insertRuns(
    ledger,
    author,
    submission,
    scenarios.map(({ id }) => id),
    pins,
    flags,
  );
}

/** A scenario whose project is as its file has it now, and can run. */
export async function openRunnable(ctx: Context, id: string): Promise<Required<OpenScenario>> {
  const { scenario } = await openScenario(ctx, id);
  const { project, pipeline } = await ctx.workspace.runnable(scenario.pipelineName);
  return { scenario, pipeline, projectDir: project.dir };
}

async function repeated(db: Transaction, once?: { requestKey: string; request: string }): Promise<string | undefined> {
  const run = once && (await db.run.findUnique({ where: { requestKey: once.requestKey } }));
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
  const earlier = await repeated(ctx.db, once);
  if (earlier) return earlier;
  const isAwaited = !request.background;
  const open = await openRunnable(ctx, scenarioId);
  const submission = await prepareSubmission(
    ctx,
    open.projectDir,
    open.pipeline,
    await chooseTasks(ctx, open, request),
  );
  const { value } = await record(ctx, async (ledger) => {
    const rival = await repeated(ledger.tx, once);
    if (rival) return rival;
    const [id = ""] = await submitAll(
      ledger,
      ctx.actor,
      submission,
      [await findScenario(ledger.tx, scenarioId)],
      request,
    );
    if (once) await ledger.tx.run.update({ where: { id }, data: once });
    if (isAwaited) ledger.deliveries.length = 0;
    return id;
  });
  // Someone is waiting, so the keys are made here and now, and a cached answer never meets the queue. If this fails, a
  // worker's sweep finds the run.
  if (isAwaited) advanceRun(ctx, value).catch((error) => logger.info(error, "A run is left to the workers"));
  return value;
}
