import type { Context } from "@/server/context";
import { alwaysRuns, inputNodes, type TaskDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { databaseInputs, nodeNamed, producers, taskNamed } from "@/server/domain/graph";
import { differing, edited, type Hashes, type KeyParts } from "@/server/domain/key-parts";
import { validity } from "@/server/domain/staleness";
import { type Terms, termsOf } from "@/server/domain/terms";
import { keepCode } from "@/server/keys/code";
import type { Results } from "@/server/keys/live-result";
import { type FullResult, liveResult, resultsFor } from "@/server/keys/live-result";
import type { ReadChecks } from "@/server/keys/read-checks";
import { type Place, readRecipe, taskKey } from "@/server/keys/recipe";
import type { Job, Run, Version } from "@/server/platform/database";
import type { Origin } from "@/server/project/own-copy";
import { remember, versionsById } from "@/server/versions/known-versions";
import { databaseToken, pinSource } from "@/server/versions/sources";
import { isIntact, misfit, tokenOf } from "@/server/versions/versions";

/**
 * All that a worker needs for a computation. `inputs` holds version ids by node. `mayReuse`: the key has a result that read
 * what only a worker can see, so the worker checks that before it runs anything.
 */
export type Order = Origin & {
  pipelineId: string;
  task: string;
  label?: string;
  terms?: Terms;
  inputs: Hashes;
  parts: KeyParts;
  mayReuse?: boolean;
};

export type KeyedJob = {
  job: Job;
  key: string;
  order: Order;
  note?: string;
  background: boolean;
  /** Absent where the job must run whatever the cache holds. `results` is how many the key had when it was looked up. */
  cache?: { results: number; hit?: FullResult };
};

/** `made` holds outputs of this run's jobs by node, as far as they are known, and `results` those looked up ahead. */
export type RunFacts = {
  run: Run;
  place: Place;
  isOtherCopy: boolean;
  made: Map<string, Version>;
  results?: Results;
  checks: ReadChecks;
};

/** Such an input has no version to pin: the task's own attempt reads it. */
function isReadLive(run: Run, { pipeline }: Place, task: TaskDef, name: string): boolean {
  return !(run.pins as Hashes)[name] && databaseInputs(pipeline, task).some((node) => node.name === name);
}

async function inputsOf(ctx: Context, { run, place, made }: RunFacts, task: TaskDef): Promise<Map<string, Version>> {
  const pins = run.pins as Hashes;
  const written = producers(place.pipeline.tasks);
  const names = inputNodes(task).filter((name) => !isReadLive(run, place, task, name));
  const unknown = names.flatMap((name) => (pins[name] || made.has(name) ? [] : (written.get(name)?.name ?? [])));
  if (unknown.length > 0) {
    const found = await ctx.direct.$queryRaw<Version[]>`
      SELECT v.* FROM "Job" j JOIN "Version" v ON v."resultId" = j."resultId"
      WHERE j."runId" = ${run.id} AND j.task = ANY(${unknown}::text[])`;
    for (const version of found) made.set(version.node, remember(version));
  }
  const pinned = await versionsById(
    ctx.direct,
    names.flatMap((name) => pins[name] ?? []),
  );

  const inputs = new Map<string, Version>();
  for (const name of names) {
    const version =
      pinned.get(pins[name] ?? "") ??
      made.get(name) ??
      (await pinSource(ctx, place.projectDir, nodeNamed(place.pipeline, name)));
    if (!(await isIntact(ctx.store, version))) {
      throw new Refusal(
        "missing_input",
        `The files of ${name} are missing or damaged. Run the whole scenario, or upload them again.`,
      );
    }
    inputs.set(name, version);
  }
  return inputs;
}

/** Why a key's live result cannot be reused, if it cannot. */
export async function unusableBecause(
  ctx: Context,
  place: Place,
  task: TaskDef,
  result: FullResult,
): Promise<string | undefined> {
  const life = validity(place.pipeline, task);
  if (result.unseen && !life) return `it reads ${result.unseen}, which cannot be fingerprinted`;
  if (life && ctx.now().getTime() - (result.readAt ?? result.createdAt).getTime() > life.ms)
    return `its result has expired (it is valid for ${life.text})`;
  for (const version of result.outputs) {
    const problem = (await isIntact(ctx.store, version))
      ? misfit(nodeNamed(place.pipeline, version.node), version)
      : `the files of ${version.node} are missing or damaged`;
    if (problem) return problem;
  }
  return undefined;
}

/** Makes a ready job's key from its inputs and the code as it is now, and looks it up. It changes no status. */
export async function keyJob(ctx: Context, facts: RunFacts, job: Job): Promise<KeyedJob> {
  const { run, place } = facts;
  const task = taskNamed(place.pipeline, job.task);
  const [inputs, { recipe }] = await Promise.all([inputsOf(ctx, facts, task), readRecipe(place, task)]);
  const byNode = (pick: (version: Version) => string) =>
    Object.fromEntries([...inputs].map(([name, version]) => [name, pick(version)]));
  const live = databaseInputs(place.pipeline, task).filter(({ name }) => !inputs.has(name));
  // Other code in the run's own folder is an edit. In another copy of the project it is only that copy's.
  if (facts.isOtherCopy) recipe.code = job.code as Hashes;
  const parts = {
    ...recipe,
    inputs: { ...byNode(tokenOf), ...Object.fromEntries(live.map((node) => [node.name, databaseToken(place, node)])) },
  };
  const order = {
    host: run.host,
    projectDir: run.projectDir,
    label: task.worker,
    terms: termsOf(task),
    pipelineId: run.pipelineId,
    task: task.name,
    inputs: byNode(({ id }) => id),
    parts,
  };
  const keyed: KeyedJob = { job, key: taskKey(parts), order, background: run.background };

  const changed = differing(job.code as Hashes, recipe.code);
  if (changed.length > 0) {
    keyed.note = `${edited(changed)} after the run was submitted, and this job took the new code.`;
    await keepCode(ctx.store, place.projectDir, recipe.code);
  }
  if (run.force || alwaysRuns(task)) return keyed;
  const results = facts.results?.get(keyed.key) ?? (await resultsFor(ctx.direct, [keyed.key])).get(keyed.key) ?? [];
  const { result: newest, needsWorker } = await liveResult(facts.checks, place.projectDir, results, task);
  if (needsWorker) return { ...keyed, order: { ...order, mayReuse: true }, cache: { results: results.length } };
  const hit = newest && !(await unusableBecause(ctx, place, task, newest)) ? newest : undefined;
  return { ...keyed, cache: { results: results.length, hit } };
}
