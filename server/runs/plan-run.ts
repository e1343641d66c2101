import type { Context } from "@/server/context";
import type { PlanView } from "@/server/contracts/reports";
import { actsOutside, alwaysRuns, inputNodes, isInDatabase, type TaskDef } from "@/server/domain/definition";
import { nodeNamed, producers } from "@/server/domain/graph";
import { type Hashes, type KeyParts, keyChange } from "@/server/domain/key-parts";
import { defaultOf } from "@/server/domain/values";
import { listed } from "@/server/domain/wording";
import { chooseTasks, type RunRequest } from "@/server/engine/choose-tasks";
import { unusableBecause } from "@/server/engine/key-job";
import { heldInputs } from "@/server/engine/pin-inputs";
import { liveResult, resultProblem, resultsFor } from "@/server/keys/live-result";
import { ReadChecks } from "@/server/keys/read-checks";
import { type PipelineScope, readRecipe, taskKey } from "@/server/keys/recipe";
import type { OpenScenario } from "@/server/nodes/open-scenario";
import { loadSlots, type SlotOf } from "@/server/nodes/slots";
import { databaseToken, lookAtSource } from "@/server/versions/sources";
import { valueDraft } from "@/server/versions/value-versions";
import { tokenOf } from "@/server/versions/versions";

type Step = PlanView["tasks"][number];

function whyAlways(task: TaskDef): string {
  if (actsOutside(task)) return "it acts outside the store";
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

/** What a run would do, from the same keys as it would make. `given` holds tokens that stand in for what nodes hold. */
export async function planRun(
  ctx: Context,
  open: Required<OpenScenario>,
  request: RunRequest,
  given: Hashes = {},
): Promise<PlanView> {
  const { scenario, pipeline, projectDir } = open;
  const scope: PipelineScope = { settings: ctx.settings, projectDir, pipeline, fileChecks: new Map() };
  const tasks = await chooseTasks(ctx, open, request);
  const slotOf: SlotOf = await loadSlots(ctx.db, [scenario]);
  const checks = new ReadChecks(ctx);
  const supplied = producers(tasks);
  const tokens = new Map(Object.entries(given));
  const lacking = tasks.map((task) => ({
    ...task,
    inputs: {},
    unlisted: inputNodes(task).filter((name) => !tokens.has(name)),
  }));
  for (const [node, version] of heldInputs(slotOf, scenario, pipeline, lacking)) {
    if (!tokens.has(node.name))
      tokens.set(node.name, version ? tokenOf(version) : valueDraft(node, defaultOf(node)).fingerprint);
  }

  async function consider(task: TaskDef): Promise<Omit<Step, "task">> {
    const { recipe } = await readRecipe(scope, task);
    if (request.force || alwaysRuns(task))
      return { action: "run", reason: request.force ? "the run is forced" : whyAlways(task) };
    for (const node of inputNodes(task)
      .filter((name) => !tokens.has(name) && !supplied.has(name))
      .map((name) => nodeNamed(pipeline, name))) {
      tokens.set(
        node.name,
        isInDatabase(node) ? databaseToken(scope, node) : tokenOf(await lookAtSource(ctx, projectDir, node)),
      );
    }
    const last = slotOf(scenario, nodeNamed(pipeline, task.outputs[0] ?? ""), pipeline)?.version?.result?.parts as
      | KeyParts
      | undefined;
    const awaited = inputNodes(task).filter((name) => !tokens.has(name));
    if (awaited.length > 0)
      return {
        action: "maybe",
        reason: `it depends on ${listed(awaited)}, which ${awaited.length > 1 ? "are" : "is"} not computed yet`,
      };

    const parts = {
      ...recipe,
      inputs: Object.fromEntries(inputNodes(task).map((name) => [name, tokens.get(name) as string])),
    };
    const [results = []] = (await resultsFor(ctx.db, [taskKey(parts)])).values();
    const { result: live } = await liveResult(checks, projectDir, results, task);
    const [newest] = results;
    if (!newest)
      return {
        action: "run",
        reason: (last?.code && keyChange(task.name, last, parts)) || "it has not run with these inputs and this code",
      };
    if (!live) return { action: "run", reason: (await resultProblem(checks, projectDir, newest, task)).change ?? "" };
    const reason = await unusableBecause(ctx, scope, task, live);
    if (reason) return { action: "run", reason };
    for (const version of live.outputs) if (!tokens.has(version.node)) tokens.set(version.node, tokenOf(version));
    return { action: "reuse", reason: "it has run with these inputs and this code" };
  }

  const durations = await lastDurations(ctx, pipeline.name, tasks);
  const steps: Step[] = [];
  for (const task of tasks)
    steps.push({ task: task.name, ...(await consider(task)), lastMs: durations.get(task.name) });
  return { tasks: steps };
}
