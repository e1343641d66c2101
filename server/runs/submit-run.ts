import type { Context } from "@/server/context";
import { inputNodes, isInDatabase, type NodeDef, type PipelineDef, type TaskDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { copiedOutputs, nodeNamed, producers, splitNodes, taskNamed } from "@/server/domain/graph";
import type { Hashes } from "@/server/domain/key-parts";
import { listed } from "@/server/domain/wording";
import { keepCode } from "@/server/keys/code";
import { type Place, readRecipe } from "@/server/keys/recipe";
import { putVersion } from "@/server/nodes/edit-node";
import { findScenario } from "@/server/nodes/open-scenario";
import { isFilledByRuns, loadSlots, versionIn } from "@/server/nodes/slots";
import type { Transaction } from "@/server/platform/database";
import { storePipeline } from "@/server/project/stored-pipelines";
import { list } from "@/server/store/listing";
import { pathOf } from "@/server/versions/sources";
import { misfit, valueDraft } from "@/server/versions/versions";
import { record } from "./ledger";

export type RunRequest = { force?: boolean; tasks?: string[] };

/** Fixes the version of every node that the tasks read and that neither they nor a `path` will supply. */
async function pinInputs(
  tx: Transaction,
  scenarioId: string,
  pipeline: PipelineDef,
  tasks: TaskDef[],
): Promise<Hashes> {
  const slotOf = await loadSlots(tx, [scenarioId]);
  const written = producers(pipeline.tasks);
  const supplied = producers(tasks);
  const pins: Hashes = {};
  const empty: string[] = [];
  const inPaths = tasks.flatMap((task) => copiedOutputs(pipeline, task)).flatMap(({ bound = [] }) => bound);
  for (const name of new Set([...tasks.flatMap(inputNodes), ...inPaths])) {
    const node = nodeNamed(pipeline, name);
    const slot = slotOf(scenarioId, name);
    if ((supplied.has(name) || (isInDatabase(node) && !written.has(name))) && !slot?.override) continue;
    const version = versionIn(slot, isFilledByRuns(pipeline, node));
    const problem = version && misfit(node, version);
    if (problem) throw new Refusal("invalid_value", `${problem}. Change it, then run again.`);
    if (version) pins[name] = version.id;
    else if (node.default !== undefined) {
      pins[name] = (await putVersion(tx, scenarioId, name, false, valueDraft(node, node.default))) as string;
    } else if (node.path === undefined || written.has(name)) empty.push(name);
  }
  if (empty.length > 0) {
    const makers = [...new Set(empty.flatMap((name) => written.get(name)?.name ?? []))];
    const advice =
      makers.length > 0 ? `Run ${listed(makers)} too.` : `Set ${empty.length > 1 ? "them" : "it"}, then run again.`;
    throw new Refusal("missing_input", `${listed(empty)} ${empty.length > 1 ? "have" : "has"} no value. ${advice}`);
  }
  return pins;
}

function waitsFor(task: TaskDef, tasks: TaskDef[], supplied: Map<string, TaskDef>, pins: Hashes): string[] {
  const suppliers = inputNodes(task).flatMap((name) => (pins[name] ? [] : (supplied.get(name)?.name ?? [])));
  return [...new Set([...suppliers, ...task.after.filter((name) => tasks.some((each) => each.name === name))])];
}

async function absentSources({ pipeline, ...home }: Place): Promise<NodeDef[]> {
  const { inputs } = splitNodes(pipeline);
  const isThere = async (node: NodeDef) => node.path === undefined || (await list(pathOf(home, node))) !== undefined;
  // Any other trouble with a source is left for its job to report: an upload may stand in for it.
  const found = await Promise.all(inputs.map((node) => isThere(node).catch(() => true)));
  return inputs.filter((_, index) => !found[index]);
}

/** Returns the new run's id. */
export async function submitRun(ctx: Context, scenarioId: string, request: RunRequest): Promise<string> {
  const { pipelineName } = await findScenario(ctx.db, scenarioId);
  const { project, pipeline } = await ctx.workspace.runnable(pipelineName);
  const chosen = request.tasks?.map((name) => taskNamed(pipeline, name));
  const tasks = pipeline.tasks.filter((task) => chosen?.includes(task) ?? true);

  const place = { settings: ctx.settings, projectDir: project.dir, pipeline, looks: new Map() };
  const code = await Promise.all(tasks.map(async (task) => (await readRecipe(place, task)).recipe.code));
  await keepCode(ctx.store, project.dir, Object.assign({}, ...code));
  const absent = await absentSources(place);
  const pipelineId = await storePipeline(ctx.db, pipeline);

  const { value: runId } = await record(ctx, async ({ tx, notices, deliveries }) => {
    if ((await findScenario(tx, scenarioId)).pipelineId !== pipelineId) {
      await tx.scenario.update({ where: { id: scenarioId }, data: { pipelineId } });
    }
    const pins = await pinInputs(tx, scenarioId, pipeline, tasks);
    const supplied = producers(tasks);
    const before = tasks.map((task) => waitsFor(task, tasks, supplied, pins));
    // A task that waits on another may find its file made by then.
    const readAtOnce = tasks.filter((_, index) => before[index]?.length === 0).flatMap(inputNodes);
    const lacking = absent.find(({ name }) => readAtOnce.includes(name) && !pins[name]);
    if (lacking) {
      throw new Refusal(
        "missing_input",
        `${lacking.name} has no value: there is nothing at ${lacking.path}. Put it there, or upload a file.`,
      );
    }

    const run = await tx.run.create({
      data: { scenarioId, pipelineId, projectDir: project.dir, force: request.force ?? false, pins },
    });
    await tx.job.createMany({
      data: tasks.map((task, position) => ({
        runId: run.id,
        runSeq: run.seq,
        scenarioId,
        task: task.name,
        position,
        waitsFor: before[position],
        status: before[position]?.length ? "blocked" : "queued",
        code: code[position] ?? {},
        copying: copiedOutputs(pipeline, task).length > 0 ? "pending" : null,
      })),
    });
    notices.push({ type: "run", runId: run.id, scenarioId, status: "queued" });
    deliveries.push({ lane: "runs", id: run.id });
    return run.id;
  });
  return runId;
}
