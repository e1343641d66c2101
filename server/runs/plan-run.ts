import type { Context } from "@/server/context";
import type { PlanView } from "@/server/contracts/reports";
import { nodeNamed, producers } from "@/server/domain/graph";
import { type Hashes, type KeyParts, keyChange } from "@/server/domain/key-parts";
import { isInDatabase } from "@/server/domain/node-definition";
import {
  alwaysRuns,
  hasSideEffects,
  inputNodes,
  neededNodes,
  supplierOf,
  type TaskDef,
  withAdjustedInputs,
} from "@/server/domain/task-definition";
import { defaultOf } from "@/server/domain/values";
import { listed } from "@/server/domain/wording";
import { chooseTasks, type RunRequest } from "@/server/engine/choose-tasks";
import { inputVersionsToPin } from "@/server/engine/pin-inputs";
import { type PipelineScope, readRecipe } from "@/server/keys/recipe";
import { resultsFor } from "@/server/keys/results";
import { keyParts, taskKey } from "@/server/keys/task-key";
import { Validator } from "@/server/keys/validator";
import { loadSlots, pipelineToRun } from "@/server/nodes/load-slots";
import type { RunnableScenario } from "@/server/nodes/open-scenario";
import { maySeeWork } from "@/server/project/visibility";
import { inspectSource } from "@/server/versions/sources";
import { valueDraft } from "@/server/versions/value-versions";
import { tokenOf } from "@/server/versions/versions";

type Step = PlanView["tasks"][number];

function whyAlways(task: TaskDef): string {
  if (hasSideEffects(task)) return "it acts outside the store";
  return task.readsLive ? "it reads a database" : "it has cache: false";
}

export async function lastDurations({ db }: Context, pipeline: string, tasks: TaskDef[]): Promise<Map<string, number>> {
  const rows = await db.$queryRaw<
    { task: string; tookMs: number }[]
  >`SELECT wanted.task, "tookMs" FROM unnest(${tasks.map(({ name }) => name)}::text[]) AS wanted (task),
    LATERAL (SELECT "resultId" FROM "Job" job JOIN "Scenario" scenario ON scenario.id = job."scenarioId"
      WHERE job.task = wanted.task AND "resultId" IS NOT NULL AND "pipelineName" = ${pipeline} ORDER BY job."endedAt" DESC LIMIT 1) AS last
    JOIN "Result" result ON result.id = last."resultId"`;
  return new Map(rows.map(({ task, tookMs }) => [task, tookMs]));
}

/** What a run would do, based on the keys that it would compute. The tokens in `given` replace the nodes' contents. */
export async function planRun(
  ctx: Context,
  open: RunnableScenario,
  request: RunRequest,
  given: Hashes = {},
): Promise<PlanView> {
  const { scenario, projectDir } = open;
  const slotOf = await loadSlots(ctx, [open]);
  const pipeline = pipelineToRun(open, slotOf);
  const scope: PipelineScope = { settings: ctx.settings, projectDir, pipeline, fileChecks: new Map() };
  const tasks = await chooseTasks(ctx, open, pipeline, request);
  const validator = new Validator(ctx, "plan");
  const supplied = producers(tasks);
  const tokens = new Map(Object.entries(given));
  const withMissingInputs = tasks.map((task) => ({
    ...task,
    inputs: {},
    unlisted: inputNodes(task).filter((name) => !tokens.has(name)),
  }));
  for (const [node, version] of inputVersionsToPin(slotOf, scenario, pipeline, withMissingInputs)) {
    if (!tokens.has(node.name))
      tokens.set(node.name, version ? tokenOf(version) : valueDraft(node, defaultOf(node)).fingerprint);
  }

  async function consider(task: TaskDef): Promise<Omit<Step, "task">> {
    const { recipe } = await readRecipe(scope, task);
    if (request.force || alwaysRuns(task))
      return { action: "run", reason: request.force ? "the run is forced" : whyAlways(task) };
    const unpinned = neededNodes(task).filter((name) => !tokens.has(name) && !supplied.has(name));
    for (const node of unpinned.map((name) => nodeNamed(pipeline, name)))
      if (!isInDatabase(node)) tokens.set(node.name, tokenOf(await inspectSource(ctx, projectDir, node)));
    const last = slotOf(scenario, nodeNamed(pipeline, task.outputs[0] ?? ""), pipeline)?.version?.result?.parts as
      | KeyParts
      | undefined;
    const awaited = inputNodes(task)
      .map((name) => supplierOf(task, name))
      .filter((name) => supplied.has(name) && !tokens.has(name));
    if (awaited.length > 0)
      return {
        action: "maybe",
        reason: `it depends on ${listed(awaited)}, which ${awaited.length > 1 ? "are" : "is"} not computed yet`,
      };

    const read = withAdjustedInputs(task, tokens);
    const parts = keyParts(scope, task, recipe, (name) => read.get(name));
    const [results = []] = (await resultsFor(ctx.db, [taskKey(parts)])).values();
    const tables = new Map([...read].map(([name, token]) => [name, { token }]));
    const { result, reason, checks } = await validator.findReusable(scope, task, results, tables);
    if (!result) {
      // The reason can name files that only another project's run of the same code has read.
      const maySee = await Promise.all(results.map(({ computationId }) => maySeeWork(ctx, computationId)));
      const change = (maySee.every(Boolean) ? reason : undefined) ?? (last?.code && keyChange(task.name, last, parts));
      return { action: "run", reason: change || "it has not run with these inputs and this code" };
    }
    const reused = "it has run with these inputs and this code";
    if (checks?.failures.length) return { action: "reuse", reason: `${reused}, but its job will fail: ${reason}` };
    for (const version of result.outputs) if (!tokens.has(version.node)) tokens.set(version.node, tokenOf(version));
    return { action: "reuse", reason: reason ? `${reused}, but ${reason}` : reused };
  }

  const durations = await lastDurations(ctx, pipeline.name, tasks);
  const steps: Step[] = [];
  for (const task of tasks)
    steps.push({ task: task.name, ...(await consider(task)), lastMs: durations.get(task.name) });
  return { tasks: steps };
}
