import type { Context } from "@/server/context";
import { checksFor } from "@/server/domain/checks";
import { durationMs } from "@/server/domain/duration";
import { Refusal } from "@/server/domain/errors";
import { databaseInputs, nodeNamed, taskNamed } from "@/server/domain/graph";
import { changedNames, editedClause, type Hashes } from "@/server/domain/key-parts";
import { alwaysRuns, namedNodes, supplierOf, type TaskDef } from "@/server/domain/task-definition";
import { termsOf } from "@/server/domain/terms";
import { type PipelineScope, readRecipe } from "@/server/keys/recipe";
import { storeCode } from "@/server/keys/store-code";
import { keyParts, taskKey, tokensOf } from "@/server/keys/task-key";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { versionsById } from "@/server/versions/known-versions";
import { pinSource } from "@/server/versions/sources";
import { isIntact, tokenOf } from "@/server/versions/versions";
import type { JobToKey, SubmittedRun, WorkOrder } from "./types";

/** `isShared` is false if the job must run even when its key is cached or is already being computed. */
export type KeyedJob = {
  job: JobToKey;
  key: string;
  order: WorkOrder;
  note?: string;
  isShared: boolean;
  tables: Map<string, Version>;
};

export type KeyingContext = {
  run: SubmittedRun;
  scope: PipelineScope;
  isOtherCopy: boolean;
  /** The pinned versions that are already loaded, by id. */
  pinned: Map<string, Version>;
  /** The outputs of the upstream jobs, by node. */
  made: Map<string, Version>;
};

/** Such an input has no version to pin: the task's own attempt reads it. */
function isReadLive(run: SubmittedRun, { pipeline }: PipelineScope, task: TaskDef, name: string): boolean {
  return (
    !(run.pins as Hashes)[name] &&
    !task.adjusted?.includes(name) &&
    databaseInputs(pipeline, task).some((node) => node.name === name)
  );
}

async function inputsOf(
  ctx: Context,
  { run, scope, pinned, made }: KeyingContext,
  task: TaskDef,
): Promise<Map<string, Version>> {
  const pins = run.pins as Hashes;
  const names = namedNodes(task).filter((name) => !isReadLive(run, scope, task, name));
  const unknown = names.flatMap((name) => pins[supplierOf(task, name)] ?? []).filter((id) => !pinned.has(id));
  for (const [id, version] of await versionsById(ctx.db, unknown)) pinned.set(id, version);

  const inputs = new Map<string, Version>();
  for (const name of names) {
    const supplier = supplierOf(task, name);
    const version =
      pinned.get(pins[supplier] ?? "") ??
      made.get(supplier) ??
      (await pinSource(ctx, scope.projectDir, nodeNamed(scope.pipeline, supplier)));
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

/** Computes a ready job's key from its inputs and the current code. Changes no status. */
export async function keyJob(ctx: Context, facts: KeyingContext, job: JobToKey): Promise<KeyedJob> {
  const { run, scope } = facts;
  const task = taskNamed(scope.pipeline, job.task);
  const [tables, { recipe }] = await Promise.all([inputsOf(ctx, facts, task), readRecipe(scope, task)]);
  const inputs = task.checked ? new Map([...tables].filter(([name]) => !task.checked?.includes(name))) : tables;
  const [checks, others] = [checksFor(scope.pipeline, task), [...tables].filter(([name]) => !inputs.has(name))];
  // In the run's own folder, different code means an edit. In another copy of the project, only that copy differs.
  if (facts.isOtherCopy) recipe.code = job.code as Hashes;
  const parts = keyParts(scope, task, recipe, tokensOf(inputs));
  const order = {
    host: run.host,
    projectDir: run.projectDir,
    label: task.worker,
    terms: termsOf(task),
    timeoutMs: durationMs(task.timeout),
    pipelineId: run.pipelineId,
    task: task.name,
    inputs: Object.fromEntries([...inputs].map(([name, { id }]) => [name, id])),
    parts,
    each: task.each === undefined ? undefined : { force: run.force || !task.cache },
    ...(checks.length > 0 && {
      checked: Object.fromEntries(others.map(([name, { id }]) => [name, id])),
      checks: hashOf([checks, others.map(([, version]) => tokenOf(version))]),
    }),
  };
  const keyed: KeyedJob = { job, key: taskKey(parts), order, tables, isShared: !run.force && !alwaysRuns(task) };

  const changed = changedNames(job.code as Hashes, recipe.code);
  if (changed.length > 0) {
    keyed.note = `${editedClause(changed)} after the run was submitted, and this job took the new code.`;
    await storeCode(ctx, scope.projectDir, recipe.code);
  }
  return keyed;
}
