import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { Context } from "@/server/context";
import { checkFailure, warningNotes } from "@/server/domain/checks";
import { type JobError, jobErrorFrom, Refusal } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { afterFailure } from "@/server/domain/retries";
import { withStepsOf } from "@/server/domain/rule-steps";
import { joinNotes } from "@/server/domain/wording";
import { type Results, resultsFor } from "@/server/keys/results";
import { Validator } from "@/server/keys/validator";
import type { Job, Version } from "@/server/platform/database";
import { localProjectCopy } from "@/server/project/own-copy";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { type KeyedJob, type KeyingContext, keyJob } from "./key-job";
import type { JobToKey, ReadyJobs, WorkOrder } from "./types";

/**
 * The decisions for a run's ready jobs (`from`), and for the jobs that their cached results unblock. sql/advance.sql
 * applies the plan.
 */
export type JobPlan = {
  from: string[];
  hits: { id: string; resultId: string; inputs: Hashes; code: Hashes; note?: string }[];
  /**
   * `isShared`: the job may join another job's computation. `newestSeen` is the key's newest result that the planner
   * saw.
   */
  misses: { id: string; key: string; order: WorkOrder; note?: string; isShared: boolean; newestSeen?: string }[];
  failures: { id: string; error: JobError }[];
};

export const EMPTY_PLAN: JobPlan = { from: [], hits: [], misses: [], failures: [] };

export type GraphJob = JobToKey & Pick<Job, "waitsFor" | "dependants">;

export type PlanOptions = {
  /**
   * If false, a key that is not in `results` is assumed to be new, which saves a query. The transaction detects a wrong
   * guess.
   */
  queriesResults?: boolean;
  /** For a run that is not stored yet: its jobs, the versions that it pins, and the results that its scenario shows. */
  graph?: GraphJob[];
  versions?: Version[];
  results?: Results;
  fileChecks?: KeyingContext["scope"]["fileChecks"];
};

/** Limited so that a long pipeline shows progress, and a transaction holds few locks. */
const [MAX_HITS, MAX_MISSES] = [200, 50];
const LONGEST_PAUSE_MS = 5000;

const byId = (jobs: GraphJob[]) => new Map(jobs.map((job) => [job.id, job]));

/** A run's graph never changes after it is submitted, so it can be cached. */
const graphs = new LRUCache<string, Map<string, GraphJob>>({
  maxSize: 20_000,
  sizeCalculation: ({ size }) => size + 1,
});

async function graphOf({ db }: Context, runId: string): Promise<Map<string, GraphJob>> {
  const graph =
    graphs.get(runId) ??
    byId(
      await db.$queryRaw<
        GraphJob[]
      >`SELECT id, task, position, code, "waitsFor", dependants FROM "Job" WHERE "runId" = ${runId}`,
    );
  graphs.set(runId, graph);
  return graph;
}

/** Follows cache hits down the graph without changing anything, so that a cached pipeline costs one transaction. */
export async function planJobs(
  ctx: Context,
  { run, jobs, outputs }: ReadyJobs,
  options: PlanOptions,
): Promise<JobPlan> {
  const plan: JobPlan = { from: jobs.map(({ id }) => id), hits: [], misses: [], failures: [] };
  const pipeline = withStepsOf(await storedPipeline(ctx.db, run.pipelineId), run.pins);
  const { projectDir, isOther } = await localProjectCopy(ctx, run, pipeline.name);
  const facts: KeyingContext = {
    run,
    scope: { settings: ctx.settings, projectDir, pipeline, fileChecks: options.fileChecks ?? new Map() },
    isOtherCopy: isOther,
    pinned: new Map(options.versions?.map((version) => [version.id, version])),
    made: new Map(outputs.map((version) => [version.node, version])),
  };
  const validator = new Validator(ctx, "plan");
  const results: Results = new Map(options.results);

  async function withKey(job: JobToKey, failures = 1): Promise<KeyedJob[]> {
    try {
      return [await keyJob(ctx, facts, job)];
    } catch (error) {
      // A problem with the project's files fails the job. Any other error, such as a lost connection, is retried.
      if (!(error instanceof Refusal) && (error as NodeJS.ErrnoException).path === undefined) throw error;
      const next = afterFailure(taskNamed(pipeline, job.task), jobErrorFrom(error), failures);
      if ("error" in next) plan.failures.push({ id: job.id, error: next.error });
      // The pause is capped because other runs wait behind this one.
      return "error" in next
        ? []
        : sleep(Math.min(next.pauseMs, LONGEST_PAUSE_MS)).then(() => withKey(job, failures + 1));
    }
  }

  /** Returns the job if it is skipped. */
  async function decide(keyed: KeyedJob): Promise<JobToKey[]> {
    const { job, key, order, note, isShared } = keyed;
    const { id } = job;
    const known = (isShared && results.get(key)) || [];
    const [task, tables] = [taskNamed(pipeline, job.task), validator.checkables(facts.scope, keyed.tables)];
    const { result: hit, needsWorker, checks } = await validator.findReusable(facts.scope, task, known, tables);
    if (checks?.failures.length && !needsWorker) {
      plan.failures.push({ id, error: checkFailure(checks.failures) });
      return [];
    }
    if (!hit || needsWorker) {
      plan.misses.push({
        id,
        key,
        order: { ...order, mayReuse: needsWorker || undefined },
        note,
        isShared,
        newestSeen: known[0]?.id,
      });
      return [];
    }
    plan.hits.push({
      id,
      resultId: hit.id,
      inputs: order.inputs,
      code: order.parts.code,
      note: joinNotes(note, ...hit.notes, ...warningNotes(checks?.warnings)),
    });
    for (const version of hit.outputs) facts.made.set(version.node, version);
    return [job];
  }

  let graph = options.graph && byId(options.graph);
  /** For each job, how many of its dependencies this plan skips. */
  const freed = new Map<string, number>();
  for (let level = jobs; level.length > 0 && plan.hits.length < MAX_HITS; ) {
    const keyed = (await Promise.all(level.slice(0, MAX_HITS).map((job) => withKey(job)))).flat();
    const unknown = keyed.flatMap(({ key, isShared }) =>
      options.queriesResults && isShared && !results.has(key) ? key : [],
    );
    for (const [key, found] of await resultsFor(ctx.db, unknown)) results.set(key, found);
    const skipped = (await Promise.all(keyed.map(decide))).flat();
    if (skipped.length > 0) graph ??= await graphOf(ctx, run.id);
    level = skipped
      .flatMap(({ id }) => graph?.get(id)?.dependants ?? [])
      .flatMap((id) => {
        const dependant = graph?.get(id) as GraphJob;
        freed.set(id, (freed.get(id) ?? 0) + 1);
        return freed.get(id) === dependant.waitsFor.length ? [dependant] : [];
      });
  }
  const positionOf = ({ id }: { id: string }) => (graph?.get(id) ?? jobs.find((job) => job.id === id))?.position ?? 0;
  return { ...plan, misses: plan.misses.sort((a, b) => positionOf(a) - positionOf(b)).slice(0, MAX_MISSES) };
}
