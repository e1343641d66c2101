import { checksFor } from "@/server/domain/checks";
import { alwaysRuns, asReadBy, inputNodes, supplierOf, type TaskDef } from "@/server/domain/definition";
import { messageOf } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import type { Recipe } from "@/server/domain/key-parts";
import { type Measure, measured, tasksFor } from "@/server/domain/study";
import { isLargeInteger } from "@/server/domain/values";
import { clipped } from "@/server/domain/wording";
import { resultsFor } from "@/server/keys/results";
import { keyParts, taskKey, tokensOf } from "@/server/keys/task-key";
import { Validator } from "@/server/keys/validator";
import { newVersion } from "@/server/nodes/put-versions";
import type { Version } from "@/server/platform/database";
import { variedTasks } from "@/server/studies/batching";
import { nodeValuesAt, type StudySetup, sideIdsOf } from "@/server/studies/design";
import { recordFailure } from "@/server/studies/evidence";
import type { Trial, TrialEnd } from "@/server/studies/trials";
import { versionsById } from "@/server/versions/known-versions";
import { storedValue, valueDraft } from "@/server/versions/value-versions";
import { tableChecker } from "@/worker/execution/check-tables";
import { runInBatch, type TaskCall } from "./in-batch";
import { type BatchScope, holdSample, type StudyScope, type TaskEnd } from "./study-scope";
import { runThroughEngine } from "./through-engine";

/** A trial on its way down the graph. `nodes` are the versions that it has so far. */
type RunningTrial = {
  number: number;
  nodes: Map<string, Version>;
  tasks: Set<TaskDef>;
  resultIds: string[];
  error?: string;
};

async function startTrials({ ctx, study: { design }, pipeline }: StudyScope, { made }: StudySetup, trials: Trial[]) {
  const { factors, pins, measures } = design;
  const stored = await versionsById(ctx.db, [...Object.values(pins), ...Object.values(made), ...sideIdsOf(factors)]);
  const named = (ids: Record<string, string>) =>
    Object.entries(ids).map(([name, id]) => [name, stored.get(id) as Version] as const);
  const [base, shared] = [named(pins), named(made)];
  const unstored = new Set<Version>();
  const needs = new Map<string, Set<TaskDef>>();
  const running = trials.map(({ number, point }): RunningTrial => {
    const nodes = new Map(base);
    try {
      for (const [name, value] of nodeValuesAt(pipeline, design, point, stored)) {
        const version = newVersion(valueDraft(nodeNamed(pipeline, name), value), "person");
        nodes.set(name, version);
        unstored.add(version);
      }
      for (const [n, { node, sides, rules }] of factors.entries()) {
        if (rules) continue;
        const version = stored.get(sides?.[point[n] ?? 0]?.versionId ?? "");
        if (version) nodes.set(node, version);
        else if (sides) nodes.delete(node);
      }
    } catch (error) {
      return { number, nodes, tasks: new Set(), resultIds: [], error: messageOf(error) };
    }
    for (const [name, version] of shared) if (!nodes.has(name)) nodes.set(name, version);
    // Which tasks a trial needs depends only on which of the varied nodes it is given.
    const given = factors.map(({ node }) => Number(nodes.has(node))).join("");
    const tasks =
      needs.get(given) ??
      new Set(
        tasksFor(
          pipeline,
          measures.map(({ node }) => node),
          (name) => nodes.has(name),
        ),
      );
    needs.set(given, tasks);
    return { number, nodes, tasks, resultIds: [] };
  });
  return { running, unstored };
}

/** By key, the valid results that the cache has. */
async function cached(scope: StudyScope, task: TaskDef, keys: string[]): Promise<Map<string, TaskEnd>> {
  const found = new Map<string, TaskEnd>();
  const validator = new Validator(scope.ctx, task.worker ? "plan" : "run");
  for (const [key, results] of await resultsFor(scope.ctx.db, alwaysRuns(task) ? [] : keys)) {
    const { result, needsWorker } = await validator.findReusable(scope, task, results);
    if (result && !needsWorker) found.set(key, { result });
  }
  return found;
}

function numberIn(version: Version | undefined, measure: Measure): number | string {
  const value = version?.value ? measured(storedValue(version), measure) : undefined;
  if (typeof value === "number" || isLargeInteger(value)) return Number(value);
  return `${measure.label} is no number, but ${value === undefined ? "missing" : clipped(JSON.stringify(value), 60)}.`;
}

/** Takes trials down the graph together, a task at a time. `computed` is how often a task ran for them. */
export async function evaluateTrials(
  scope: BatchScope,
  prepared: StudySetup,
  trials: Trial[],
): Promise<{ ends: TrialEnd[]; computed: number }> {
  const {
    pipeline,
    study: { design },
  } = scope;
  const { running, unstored } = await startTrials(scope, prepared, trials);
  const tasks = pipeline.tasks.filter((task) => running.some((trial) => trial.tasks.has(task)));
  const varied = variedTasks(pipeline, design, tasks);
  const checkTables = tableChecker(scope.ctx, scope);
  let computed = 0;

  async function compute(task: TaskDef, calls: TaskCall[]): Promise<TaskEnd[]> {
    if (calls.length === 0) return [];
    const inBatch = () => runInBatch(scope, task, prepared.recipes[task.name] as Recipe, calls);
    const batched = varied.get(task)?.isBatched && (await scope.inSlot(inBatch));
    if (batched) return batched;
    const pins = calls.map(({ inputs, checked = {} }) => {
      const ids = [...Object.entries(checked), ...[...inputs].map(([name, { id }]) => [name, id] as const)];
      return Object.fromEntries(ids.map(([name, id]) => [supplierOf(task, name), id]));
    });
    const values = calls.flatMap(({ inputs }) => [...inputs.values()].filter((version) => unstored.has(version)));
    return (await runThroughEngine(scope, prepared.recipes, [task], pins, values)).flat();
  }

  for (const task of tasks) {
    const isWaiting = (trial: RunningTrial) => !trial.error && trial.tasks.has(task);
    async function check(trials: RunningTrial[]): Promise<void> {
      for (const trial of checksFor(pipeline, task).length > 0 ? trials : [])
        trial.error ??= (await checkTables(task, asReadBy(task, trial.nodes))).error?.message;
    }
    await check(running.filter(isWaiting));
    const waiting = running.filter(isWaiting);
    const calls = waiting.map((trial): TaskCall => {
      const nodes = asReadBy(task, trial.nodes);
      const inputs = new Map(
        inputNodes(task).flatMap((name) => (nodes.has(name) ? [[name, nodes.get(name) as Version] as const] : [])),
      );
      const parts = keyParts(scope, task, prepared.recipes[task.name] as Recipe, tokensOf(inputs));
      const checked = task.checked?.flatMap((name) => (nodes.has(name) ? [[name, nodes.get(name)?.id as string]] : []));
      return { key: taskKey(parts), parts, inputs, checked: Object.fromEntries(checked ?? []) };
    });
    // A task that always runs does so for each trial, as it would for each scenario.
    const idOf = (n: number) => (alwaysRuns(task) ? String(n) : (calls[n] as TaskCall).key);
    const ends = await cached(
      scope,
      task,
      calls.map(({ key }) => key),
    );
    const missing = new Map(calls.flatMap((call, n) => (ends.has(idOf(n)) ? [] : [[idOf(n), call] as const])));
    const fresh = await compute(task, [...missing.values()]);
    for (const [n, id] of [...missing.keys()].entries()) ends.set(id, fresh[n] as TaskEnd);
    computed += fresh.filter((end) => "error" in end || end.wasComputed).length;
    // The calls of one batch have one audit between them.
    for (const audit of new Set(fresh.flatMap((end) => ("error" in end && end.audit) || [])))
      await recordFailure(scope.ctx, scope.study.id, task.name, audit);
    for (const [n, trial] of waiting.entries()) {
      const end = ends.get(idOf(n)) as TaskEnd;
      const result = "error" in end ? end.blocked : end.result;
      if ("error" in end) trial.error = end.error;
      if (result) {
        trial.resultIds.push(result.id);
        await holdSample(scope, task, result);
      }
      for (const version of "result" in end ? end.result.outputs : [])
        if (task.outputs.includes(version.node) && !trial.nodes.has(version.node))
          trial.nodes.set(version.node, version);
    }
    await check(waiting);
  }
  const ends = running.map(({ number, nodes, resultIds, error }): TrialEnd => {
    const outputs = error ? [error] : design.measures.map((measure) => numberIn(nodes.get(measure.node), measure));
    const problem = outputs.find((each) => typeof each === "string");
    return { number, resultIds, ...(problem ? { error: clipped(problem, 1000) } : { outputs: outputs as number[] }) };
  });
  return { ends, computed };
}
