import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { Context } from "@/server/context";
import { type JobError, Refusal, refusedJob } from "@/server/domain/errors";
import { taskNamed } from "@/server/domain/graph";
import { afterFailure } from "@/server/domain/retries";
import { runProgress } from "@/server/domain/run-progress";
import type { FullResult } from "@/server/keys/live-result";
import { resultsHeldBy } from "@/server/keys/live-result";
import { ReadChecks } from "@/server/keys/read-checks";
import type { Job, Run, Version } from "@/server/platform/database";
import { ownCopy } from "@/server/project/own-copy";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { type KeyedJob, keyJob, type RunFacts } from "./key-job";

/** What is to become of a run's ready jobs (`from`), and of those that their cached results would release. */
export type Plan = {
  from: Job[];
  hits: (KeyedJob & { result: FullResult })[];
  misses: KeyedJob[];
  failures: { job: Job; error: JobError }[];
};

/** So that a long pipeline shows progress, and holds the lock only briefly. */
const MAX_HITS = 200;
const LONGEST_PAUSE_MS = 5000;

/** All that is read from a run here is fixed at its submit. */
const runs = new LRUCache<string, Run>({ max: 1000 });

/** Follows cache hits down the graph without changing anything, so that a cached pipeline costs one transaction. */
export async function planAhead(ctx: Context, runId: string, from: Job[]): Promise<Plan> {
  const plan: Plan = { from, hits: [], misses: [], failures: [] };
  const run = runs.get(runId) ?? (await ctx.direct.$queryRaw<Run[]>`SELECT * FROM "Run" WHERE id = ${runId}`)[0];
  if (!run) return plan;
  runs.set(runId, run);
  const pipeline = await storedPipeline(ctx.db, run.pipelineId);
  const { projectDir, isOther } = await ownCopy(ctx, run, pipeline.name);
  const place = { settings: ctx.settings, projectDir, pipeline, looks: new Map() };
  const facts: RunFacts = {
    run,
    place,
    isOtherCopy: isOther,
    made: new Map<string, Version>(),
    checks: new ReadChecks(ctx),
  };

  async function consider(job: Job, failures = 1): Promise<void> {
    try {
      const keyed = await keyJob(ctx, facts, job);
      const result = keyed.cache?.hit;
      if (!result) return void plan.misses.push(keyed);
      plan.hits.push({ ...keyed, result });
      for (const version of result.outputs) facts.made.set(version.node, version);
    } catch (error) {
      // Trouble with the project's files fails the job. Anything else, such as a lost connection, is tried again.
      if (!(error instanceof Refusal) && (error as NodeJS.ErrnoException).path === undefined) throw error;
      const next = afterFailure(taskNamed(pipeline, job.task), refusedJob(error), failures);
      if ("error" in next) return void plan.failures.push({ job, error: next.error });
      // Other runs wait behind this one.
      await sleep(Math.min(next.pauseMs, LONGEST_PAUSE_MS));
      await consider(job, failures + 1);
    }
  }

  let all: Job[] | undefined;
  for (let ready = from; ready.length > 0; ) {
    await Promise.all(ready.map((job) => consider(job)));
    if (plan.hits.length === 0 || plan.hits.length > MAX_HITS) break;
    all ??= await ctx.direct.$queryRaw<Job[]>`SELECT * FROM "Job" WHERE "runId" = ${runId} ORDER BY position`;
    if (all.length - plan.hits.length > 2) facts.results ??= await resultsHeldBy(ctx.direct, run.scenarioId);
    const skipped = new Set(plan.hits.map(({ job }) => job.id));
    for (const job of all) if (skipped.has(job.id)) job.status = "skipped";
    const { release } = runProgress(all);
    ready = all.filter(({ task }) => release.includes(task));
    for (const job of ready) job.status = "queued";
  }
  plan.misses.sort((a, b) => a.job.position - b.job.position);
  return plan;
}
