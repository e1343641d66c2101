import { checksFor } from "@/server/domain/checks";
import { alwaysRuns, inputNodes, type TaskDef } from "@/server/domain/definition";
import { messageOf } from "@/server/domain/errors";
import { databaseInputs, nodeNamed } from "@/server/domain/graph";
import type { Recipe } from "@/server/domain/key-parts";
import { type Measure, measured, tasksFor, variedUpstream } from "@/server/domain/study";
import { isLargeInteger } from "@/server/domain/values";
import { clipped } from "@/server/domain/wording";
import { unusableBecause } from "@/server/engine/key-job";
import { liveResult, resultsFor } from "@/server/keys/live-result";
import { ReadChecks } from "@/server/keys/read-checks";
import { taskKey } from "@/server/keys/recipe";
import { newVersion } from "@/server/nodes/put-versions";
import type { Version } from "@/server/platform/database";
import { distinctPoints, isBatchable } from "@/server/studies/batching";
import { nodeValuesAt, type Prepared } from "@/server/studies/design";
import type { ClaimedTrial, TrialEnd } from "@/server/studies/trial-queue";
import { versionsById } from "@/server/versions/known-versions";
import { storedValue, valueDraft } from "@/server/versions/value-versions";
import { tokenOf } from "@/server/versions/versions";
import { checkTables } from "@/worker/execution/check-tables";
import { runInBatch, type Wanted } from "./in-batch";
import { type StudyScope, type TaskEnd, witness } from "./study-scope";
import { runThroughEngine } from "./through-engine";

/** A trial on its way down the graph. `nodes` are the versions that it has so far. */
type Going = { number: number; nodes: Map<string, Version>; tasks: Set<TaskDef>; error?: string };

async function setOut({ ctx, study: { design }, pipeline }: StudyScope, { made }: Prepared, trials: ClaimedTrial[]) {
  const { factors, pins, measures } = design;
  const sideIds = factors.flatMap(({ sides = [] }) => sides.flatMap(({ versionId }) => versionId ?? []));
  const stored = await versionsById(ctx.db, [...Object.values(pins), ...Object.values(made), ...sideIds]);
  const named = (ids: Record<string, string>) =>
    Object.entries(ids).map(([name, id]) => [name, stored.get(id) as Version] as const);
  const [base, shared] = [named(pins), named(made)];
  const unstored = new Set<Version>();
  const needs = new Map<string, Set<TaskDef>>();
  const going = trials.map(({ number, point }): Going => {
    const nodes = new Map(base);
    try {
      for (const [name, value] of nodeValuesAt(pipeline, factors, point, (node) => stored.get(pins[node] ?? ""))) {
        const version = newVersion(valueDraft(nodeNamed(pipeline, name), value), "person");
        nodes.set(name, version);
        unstored.add(version);
      }
      for (const [n, { node, sides }] of factors.entries()) {
        const version = stored.get(sides?.[point[n] ?? 0]?.versionId ?? "");
        if (version) nodes.set(node, version);
        else if (sides) nodes.delete(node);
      }
    } catch (error) {
      return { number, nodes, tasks: new Set(), error: messageOf(error) };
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
    return { number, nodes, tasks };
  });
  return { going, unstored };
}

/** By key, those of the wanted results that the cache has. */
async function cached(scope: StudyScope, task: TaskDef, keys: string[]): Promise<Map<string, TaskEnd>> {
  const found = new Map<string, TaskEnd>();
  if (alwaysRuns(task) || databaseInputs(scope.pipeline, task).length > 0) return found;
  const checks = new ReadChecks(scope.ctx, !task.worker);
  for (const [key, results] of await resultsFor(scope.ctx.db, keys)) {
    const { result, needsWorker } = await liveResult(checks, scope.projectDir, results, task);
    if (result && !needsWorker && !(await unusableBecause(scope.ctx, scope, task, result))) found.set(key, { result });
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
  scope: StudyScope,
  prepared: Prepared,
  trials: ClaimedTrial[],
): Promise<{ ends: TrialEnd[]; computed: number }> {
  const {
    pipeline,
    study: { design },
  } = scope;
  const { going, unstored } = await setOut(scope, prepared, trials);
  const tasks = pipeline.tasks.filter((task) => going.some((trial) => trial.tasks.has(task)));
  const behind = variedUpstream(
    tasks,
    design.factors.map(({ node }) => node),
  );
  let computed = 0;

  async function compute(task: TaskDef, wanted: Wanted[]): Promise<TaskEnd[]> {
    if (wanted.length === 0) return [];
    if (isBatchable(pipeline, task, distinctPoints(pipeline, design, behind.get(task.name) ?? [])))
      return runInBatch(scope, task, prepared.recipes[task.name] as Recipe, wanted);
    const pins = wanted.map(({ inputs, checked }) => ({
      ...checked,
      ...Object.fromEntries([...inputs].map(([name, { id }]) => [name, id])),
    }));
    const values = wanted.flatMap(({ inputs }) => [...inputs.values()].filter((version) => unstored.has(version)));
    return (await runThroughEngine(scope, prepared.recipes, [task], pins, values)).flat();
  }

  for (const task of tasks) {
    const isWaiting = (trial: Going) => !trial.error && trial.tasks.has(task);
    async function check(trials: Going[]): Promise<void> {
      for (const trial of checksFor(pipeline, task).length > 0 ? trials : [])
        trial.error ??= (await checkTables(scope.ctx, { ...scope, task, tables: trial.nodes })).error?.message;
    }
    await check(going.filter(isWaiting));
    const waiting = going.filter(isWaiting);
    const calls = waiting.map(({ nodes }): Wanted => {
      const inputs = new Map(
        inputNodes(task).flatMap((name) => (nodes.has(name) ? [[name, nodes.get(name) as Version] as const] : [])),
      );
      const tokens = Object.fromEntries([...inputs].map(([name, version]) => [name, tokenOf(version)]));
      const parts = { ...(prepared.recipes[task.name] as Recipe), inputs: tokens };
      const checked = task.checked?.flatMap((name) => (nodes.has(name) ? [[name, nodes.get(name)?.id as string]] : []));
      return { key: taskKey(parts), parts, inputs, checked: Object.fromEntries(checked ?? []) };
    });
    // A task that always runs does so for each trial, as it would for each scenario.
    const idOf = (n: number) => (alwaysRuns(task) ? String(n) : (calls[n] as Wanted).key);
    const ends = await cached(
      scope,
      task,
      calls.map(({ key }) => key),
    );
    const missing = new Map(calls.flatMap((call, n) => (ends.has(idOf(n)) ? [] : [[idOf(n), call] as const])));
    const fresh = await compute(task, [...missing.values()]);
    for (const [n, id] of [...missing.keys()].entries()) ends.set(id, fresh[n] as TaskEnd);
    computed += fresh.filter((end) => "error" in end || end.wasComputed).length;
    for (const [n, trial] of waiting.entries()) {
      const end = ends.get(idOf(n)) as TaskEnd;
      if ("error" in end) trial.error = end.error;
      else await witness(scope, task, end.result);
      for (const version of "result" in end ? end.result.outputs : [])
        if (task.outputs.includes(version.node) && !trial.nodes.has(version.node))
          trial.nodes.set(version.node, version);
    }
    await check(waiting);
  }
  const ends = going.map(({ number, nodes, error }): TrialEnd => {
    const outputs = error ? [error] : design.measures.map((measure) => numberIn(nodes.get(measure.node), measure));
    const problem = outputs.find((each) => typeof each === "string");
    return problem ? { number, error: clipped(problem, 1000) } : { number, outputs: outputs as number[] };
  });
  return { ends, computed };
}
