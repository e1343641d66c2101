import type { Context } from "@/server/context";
import { checksFor, type NodeCheck, tablesOf } from "@/server/domain/checks";
import { databaseInputs, producers } from "@/server/domain/graph";
import { type KeyParts, recipeChange } from "@/server/domain/key-parts";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { withStepsOf } from "@/server/domain/rule-steps";
import type { TaskDef } from "@/server/domain/task-definition";
import { supplierOf, withAdjustedInputs } from "@/server/domain/task-definition";
import { type FullResult, resultsFor } from "@/server/keys/results";
import { Validator } from "@/server/keys/validator";
import { ProjectState } from "@/server/nodes/project-state";
import type { Version } from "@/server/platform/database";
import { hashOf } from "@/server/platform/hash";
import { storedPipeline } from "@/server/project/stored-pipelines";
import { versionsById } from "@/server/versions/known-versions";
import { tokenOf } from "@/server/versions/versions";
import { MEASURED_PART, variedTasks } from "./batching";
import { type Design, type OpenStudy, sideIdsOf } from "./design";
import { recomputedResults, sampledResults } from "./evidence";

/** The migration that marks the results of such batches gives the same reason. */
const SHARED_LIBRARIES =
  "it was computed in a batch by Rookery 0.5.0, which could let one call of a function affect the next";

/**
 * Why a scenario with the study's inputs would now read different inputs. `before` is the pipeline that the study ran.
 */
async function inputChange(project: ProjectState, before: PipelineDef, design: Design, versions: Map<string, Version>) {
  const { pipeline } = project.scope;
  const [wasWritten, isWritten] = [producers(before.tasks), producers(pipeline.tasks)];
  const inputs = [...Object.keys(design.pins), ...design.factors.map(({ node }) => node)];
  const converted = inputs.find((name) => isWritten.has(name) && !wasWritten.has(name));
  if (converted) return `${converted} is now the output of a task`;

  const ids = design.sourceIds ?? [
    ...(design.sources ?? []).map((name) => design.pins[name]),
    ...sideIdsOf(design.factors),
  ];
  for (const version of versions.values()) {
    if (version.origin !== "source" || !ids.includes(version.id)) continue;
    const node = pipeline.nodes.find(({ name, path }) => name === version.node && path);
    const source = node && (await project.source(node));
    if (typeof source === "string") return source;
    if (!source || tokenOf(source) !== tokenOf(version)) return `${version.node} changed`;
  }
  return undefined;
}

/** Why the same question would now get different trial results. The study's results are validated like a scenario's. */
export async function whyStale(ctx: Context, study: OpenStudy): Promise<string | undefined> {
  const { id, design, failed } = study;
  const { recipes = {}, made = {}, sharedLibraries } = study.prepared ?? {};
  const found = await ctx.workspace.find(study.pipelineName);
  if (!found) return "its pipeline is not in the project now";
  const pipeline = withStepsOf(found.pipeline, design.pins);
  const project = new ProjectState(ctx, found.project.dir, pipeline);
  const before = withStepsOf(await storedPipeline(ctx.db, design.pipelineId), design.pins);
  const ran = before.tasks.filter(({ name }) => Object.hasOwn(recipes, name));
  // 0.5.0 batched the tasks of every kind of study as it did a simulation's.
  const variedThen = sharedLibraries ? variedTasks(before, { ...design, kind: "simulate" }, ran).values() : [];
  if ([...variedThen].some(({ isBatched, passesFiles }) => isBatched && !passesFiles)) return SHARED_LIBRARIES;

  const pairs: [then: TaskDef, now: TaskDef][] = [];
  for (const then of ran) {
    const task =
      pipeline.tasks.find(({ name }) => name === then.name) ?? producers(pipeline.tasks).get(then.outputs[0] ?? "");
    if (!task) return `the pipeline has no task ${then.name} any more`;
    const recipe = await project.recipe(task);
    const change = typeof recipe === "string" ? recipe : recipeChange(task.name, recipes[then.name] ?? recipe, recipe);
    if (change) return change;
    pairs.push([then, task]);
  }
  const shared = { ...made, ...design.pins };
  const versions = await versionsById(ctx.db, [
    ...Object.values(shared),
    ...(design.sourceIds ?? sideIdsOf(design.factors)),
  ]);
  const change = await inputChange(project, before, design, versions);
  if (change) return change;

  // A table that differs between trials has no single verdict, so it gets a token that matches none.
  const tokenIn = (name: string) => {
    const version = design.factors.some(({ node }) => node === name) ? undefined : versions.get(shared[name] ?? "");
    return version && tokenOf(version);
  };
  const tables = new Map(pipeline.nodes.map(({ name }) => [name, { token: tokenIn(name) ?? "varies" }]));
  const [samples, recomputed, failures] = await Promise.all([
    sampledResults(ctx, study),
    recomputedResults(ctx, study),
    ctx.db.trialFailure.findMany({ where: { studyId: id } }),
  ]);
  const isShared = ({ outputs }: FullResult) => outputs.some(({ id, node }) => made[node] === id);
  const results = await resultsFor(
    ctx.db,
    [...samples.filter(isShared), ...recomputed].map(({ key }) => key),
  );
  const validator = new Validator(ctx, "show");
  const isAmong = (checks: NodeCheck[], check: NodeCheck) => checks.some((each) => hashOf(each) === hashOf(check));

  for (const [then, task] of pairs) {
    const [checksThen, checksNow] = [checksFor(before, then), checksFor(pipeline, task)];
    const dropped = checksThen.find((each) => !each.check.warns && !isAmong(checksNow, each));
    if (dropped && failed > 0) return `the checks of ${dropped.node} changed`;
    // Each trial has evaluated the earlier checks on its own tables.
    const checks = checksNow.filter(
      (each) => tablesOf(each).every((name) => tokenIn(supplierOf(task, name))) || !isAmong(checksThen, each),
    );
    for (const failure of failures.filter((each) => each.task === then.name)) {
      const { reason } = await validator.judge(project.scope, task, { ...failure, outputs: [] });
      if (reason) return reason;
    }
    for (const result of [...samples, ...recomputed]) {
      const outputs = result.outputs.filter(({ node }) => task.outputs.includes(node));
      if (outputs.length === 0) continue;
      const { [MEASURED_PART]: _, ...inputs } = (result.parts as KeyParts).inputs;
      const [parts, tokens] = [{ ...(result.parts as KeyParts), inputs }, new Map(Object.entries(inputs))];
      for (const node of databaseInputs(pipeline, task))
        if (result.outputs.some((output) => output.node === node.name))
          tokens.set(node.name, project.databaseToken(node));
      const current = {
        key: await project.key(task, tokens),
        results: results.get(result.key),
        tables: withAdjustedInputs(task, tables),
        checks,
      };
      const { reason } = await validator.judge(project.scope, task, { ...result, parts, outputs }, current);
      if (reason) return reason;
    }
  }
  return undefined;
}
