import { randomUUID } from "node:crypto";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { checksFor } from "@/server/domain/checks";
import { groupBy } from "@/server/domain/group-by";
import type { Recipe } from "@/server/domain/key-parts";
import { alwaysRuns, inputNodes, supplierOf, type TaskDef, withAdjustedInputs } from "@/server/domain/task-definition";
import { clipped } from "@/server/domain/wording";
import { resultsFor } from "@/server/keys/results";
import { keyParts, taskKey, tokensOf } from "@/server/keys/task-key";
import { Validator } from "@/server/keys/validator";
import { newVersion } from "@/server/nodes/put-versions";
import type { Version } from "@/server/platform/database";
import { maskFor } from "@/server/project/secrets";
import { PROCESS_PREFIX } from "@/server/store/process-prefix";
import { MEASURED_PART, type VariedTask, variedTasks } from "@/server/studies/batching";
import type { StudySetup } from "@/server/studies/design";
import { recordFailure } from "@/server/studies/evidence";
import { storeResults } from "@/server/studies/store-results";
import type { Trial, TrialEnd } from "@/server/studies/trials";
import { tableChecker } from "@/worker/execution/check-tables";
import { type CallEnd, TaskBatch, type TaskCall } from "./in-batch";
import { type RunningTrial, startTrials } from "./start-trials";
import { type BatchScope, holdSample, type TaskEnd } from "./study-scope";
import { runThroughEngine } from "./through-engine";
import { TrialMeasures } from "./trial-measures";

/** How many trials may have their tables on disk at the same time. */
const WITH_FILES_AT_ONCE = 24;

/** Evaluates trials through the graph together, one task at a time. */
class TrialEvaluator {
  /** The number of task calls that were computed. */
  computed = 0;
  private readonly measures: TrialMeasures;
  private readonly checkTables: ReturnType<typeof tableChecker>;
  private readonly folder: string;
  private unstored = new Set<Version>();

  /** Without `hasFiles`, a task that passes files is only looked up in the cache. With it, such a task always runs. */
  constructor(
    private readonly scope: BatchScope,
    private readonly prepared: StudySetup,
    private readonly hasFiles: boolean,
  ) {
    this.measures = new TrialMeasures(scope);
    this.checkTables = tableChecker(scope.ctx, scope);
    this.folder = join(scope.ctx.store.batchesDir, `${PROCESS_PREFIX}-${randomUUID()}`);
  }

  /** The entry is undefined for a trial that needs files. */
  async run(trials: Trial[]): Promise<(TrialEnd | undefined)[]> {
    const { pipeline, study } = this.scope;
    const { running, unstored } = await startTrials(this.scope, this.prepared, trials);
    this.unstored = unstored;
    const varied = variedTasks(
      pipeline,
      study.design,
      pipeline.tasks.filter(({ name }) => name in this.prepared.recipes),
    );
    try {
      for (const task of pipeline.tasks) await this.step(task, running, varied.get(task));
      const ends = [];
      for (const trial of running) ends.push(trial.needsFiles ? undefined : await this.endOf(trial));
      return ends;
    } finally {
      await rm(this.folder, { recursive: true, force: true });
    }
  }

  private async endOf({ number, nodes, resultIds, error }: RunningTrial): Promise<TrialEnd> {
    const readings = error
      ? [error]
      : await Promise.all(
          this.scope.study.design.measures.map((measure) => this.measures.read(nodes.get(measure.node), measure)),
        );
    const [problem, sums] = [
      readings.find((each) => typeof each === "string"),
      readings.filter((each) => typeof each !== "string"),
    ];
    if (problem) return { number, resultIds, error: clipped(problem, 1000) };
    return { number, resultIds, outputs: sums.map(({ total }) => total), groups: sums[0]?.groups };
  }

  private async check(task: TaskDef, trials: RunningTrial[]): Promise<void> {
    for (const trial of checksFor(this.scope.pipeline, task).length > 0 ? trials : []) {
      const { error, isIncomplete } = await this.checkTables(task, withAdjustedInputs(task, trial.nodes));
      trial.error ??= error?.message;
      trial.needsFiles ??= isIncomplete;
    }
  }

  private callFor(task: TaskDef, trial: RunningTrial, passesFiles?: boolean): TaskCall {
    const nodes = withAdjustedInputs(task, trial.nodes);
    const inputs = new Map(
      inputNodes(task).flatMap((name) => (nodes.has(name) ? [[name, nodes.get(name) as Version] as const] : [])),
    );
    const parts = keyParts(this.scope, task, this.prepared.recipes[task.name] as Recipe, tokensOf(inputs));
    if (passesFiles) parts.inputs[MEASURED_PART] = this.measures.tokenFor(task.outputs);
    const checked = task.checked?.flatMap((name) => (nodes.has(name) ? [[name, nodes.get(name)?.id as string]] : []));
    return { key: taskKey(parts), parts, inputs, checked: Object.fromEntries(checked ?? []) };
  }

  /** The valid cached results, by key. */
  private async cached(task: TaskDef, calls: TaskCall[]): Promise<Map<string, TaskEnd>> {
    const { scope } = this;
    const found = new Map<string, TaskEnd>();
    const validator = new Validator(scope.ctx, task.worker ? "plan" : "run");
    for (const [key, results] of await resultsFor(scope.ctx.db, alwaysRuns(task) ? [] : calls.map(({ key }) => key))) {
      const { result, needsWorker } = await validator.findReusable(scope, task, results);
      if (result && !needsWorker) found.set(key, { result });
    }
    return found;
  }

  private async step(task: TaskDef, running: RunningTrial[], varied?: VariedTask): Promise<void> {
    const { scope, hasFiles } = this;
    const passesFiles = varied?.passesFiles;
    const waitingTrials = () => running.filter((trial) => !trial.error && !trial.needsFiles && trial.tasks.has(task));
    await this.check(task, waitingTrials());
    const waiting = waitingTrials();
    const calls = waiting.map((trial) => this.callFor(task, trial, passesFiles));
    // A task that always runs is run once per trial, as it would be once per scenario.
    const idOf = (n: number) => (alwaysRuns(task) ? String(n) : (calls[n] as TaskCall).key);
    const ends = await this.cached(task, passesFiles && hasFiles ? [] : calls);
    const missing = new Map(calls.flatMap((call, n) => (ends.has(idOf(n)) ? [] : [[idOf(n), call] as const])));
    const fresh =
      missing.size === 0 || (passesFiles && !hasFiles) ? [] : await this.compute(task, [...missing.values()], varied);
    const ids = [...missing.keys()];
    for (const [n, end] of fresh.entries()) ends.set(ids[n] as string, end);
    this.computed += fresh.filter((end) => "error" in end || end.wasComputed).length;
    // The calls of one batch may share an audit.
    for (const audit of new Set(fresh.flatMap((end) => ("error" in end && end.audit) || [])))
      await recordFailure(scope.ctx, scope.study.id, task.name, audit);

    for (const [n, trial] of waiting.entries()) {
      const end = ends.get(idOf(n));
      if (!end) trial.needsFiles = true;
      else await this.take(task, trial, end);
    }
    await this.check(
      task,
      waiting.filter(({ needsFiles }) => !needsFiles),
    );
  }

  private async take(task: TaskDef, trial: RunningTrial, end: TaskEnd): Promise<void> {
    const result = "error" in end ? end.blocked : end.result;
    if ("error" in end) trial.error = end.error;
    if (result) {
      trial.resultIds.push(result.id);
      await holdSample(this.scope, task, result);
    }
    for (const version of "result" in end ? [...(end.files ?? []), ...end.result.outputs] : [])
      if (task.outputs.includes(version.node) && !trial.nodes.has(version.node)) trial.nodes.set(version.node, version);
  }

  private async compute(task: TaskDef, calls: TaskCall[], varied?: VariedTask): Promise<TaskEnd[]> {
    const { scope, prepared } = this;
    async function inBatch(folder: string): Promise<CallEnd[] | undefined> {
      const batch = await TaskBatch.open(scope, task, prepared.recipes[task.name] as Recipe, folder);
      const together = task.kind === "python" ? await batch.callTogether(calls) : undefined;
      return together ?? (varied?.passesFiles ? batch.callInTurn(calls) : undefined);
    }
    const called = varied?.isBatched && (await scope.inSlot(() => inBatch(this.folder)));
    if (called) return this.store(calls, called);
    const pins = calls.map(({ inputs, checked }) => {
      const ids = [...Object.entries(checked), ...[...inputs].map(([name, { id }]) => [name, id] as const)];
      return Object.fromEntries(ids.map(([name, id]) => [supplierOf(task, name), id]));
    });
    const values = calls.flatMap(({ inputs }) => [...inputs.values()].filter((version) => this.unstored.has(version)));
    return (await runThroughEngine(scope, prepared.recipes, [task], pins, values)).flat();
  }

  /** Stores a batch's results like any others, but without their files. */
  private async store(calls: TaskCall[], called: CallEnd[]): Promise<TaskEnd[]> {
    const { scope, measures } = this;
    const mask = maskFor(scope, scope.pipeline) ?? String;
    const ends: TaskEnd[] = [];
    const numbered = called.map((end, n) => ({ ...(calls[n] as TaskCall), ...end, n }));
    const texts = new Map(
      [...new Set(called.map(({ audit }) => audit))].map((audit) => [audit, JSON.stringify(audit)]),
    );
    for (const [text, group] of groupBy(numbered, ({ audit }) => texts.get(audit) as string)) {
      const audit = JSON.parse(text);
      audit.unseen &&= mask(audit.unseen);
      const succeeded = [];
      for (const end of group) {
        if ("error" in end) {
          ends[end.n] = { error: mask(end.error), audit };
          continue;
        }
        const files = end.outputs.flatMap((draft) => (draft.kind === "value" ? [] : newVersion(draft, "job")));
        const outputs = end.outputs.filter(({ kind }) => kind === "value");
        for (const version of files) outputs.push(await measures.dropped(version));
        succeeded.push({ ...end, files, outputs, notes: end.notes.map((note) => mask(note)) });
      }
      const results = await storeResults(scope.ctx, succeeded, audit);
      for (const [at, { n, files }] of succeeded.entries())
        ends[n] = { result: results[at] as never, files, wasComputed: true };
    }
    return ends;
  }
}

/**
 * A trial's tables are not stored, so no task can continue from a cached one. Each trial is therefore first looked up
 * in the cache all the way to its outputs. If that fails, all of its tasks that pass files run again. `computed` is the
 * number of task calls that ran.
 */
export async function evaluateTrials(
  scope: BatchScope,
  prepared: StudySetup,
  trials: Trial[],
): Promise<{ ends: TrialEnd[]; computed: number }> {
  const first = new TrialEvaluator(scope, prepared, false);
  const ends = await first.run(trials);
  let { computed } = first;
  const left = [...trials.keys()].filter((n) => !ends[n]);
  for (let start = 0; start < left.length; start += WITH_FILES_AT_ONCE) {
    const [places, descent] = [
      left.slice(start, start + WITH_FILES_AT_ONCE),
      new TrialEvaluator(scope, prepared, true),
    ];
    const own = await descent.run(places.map((n) => trials[n] as Trial));
    for (const [at, n] of places.entries()) ends[n] = own[at];
    computed += descent.computed;
  }
  return { ends: ends as TrialEnd[], computed };
}
