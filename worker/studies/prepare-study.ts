import { tasksFor } from "@/server/domain/study";
import { usesPython } from "@/server/domain/task-definition";
import { readRecipe } from "@/server/keys/recipe";
import { variedTasks } from "@/server/studies/batching";
import { holdVersions, measuredNodes, type StudySetup } from "@/server/studies/design";
import { projectPython } from "@/worker/environments/project-python";
import { holdSample, StudyFailure, type StudyScope } from "./study-scope";
import { runThroughEngine } from "./through-engine";

/** Pins the code that all trials must run, and runs the tasks that depend on no varied input once. */
export async function prepareStudy(scope: StudyScope): Promise<StudySetup> {
  const { ctx, study, pipeline, signal } = scope;
  const { factors, pins, kind } = study.design;
  const isAlwaysGiven = (name: string) => {
    const factor = factors.find(({ node }) => node === name);
    if (factor?.sides) return factor.sides.every(({ versionId }) => versionId !== null);
    return name in pins || (factor !== undefined && kind !== "tornado");
  };
  const tasks = tasksFor(pipeline, measuredNodes(study.design), isAlwaysGiven);
  // The project's packages are part of every key, so they must be installed first.
  if (tasks.some(usesPython)) await projectPython(scope, { signal, print() {}, report() {} });
  const recipes: StudySetup["recipes"] = {};
  for (const task of tasks) recipes[task.name] = (await readRecipe(scope, task)).recipe;

  const varied = variedTasks(pipeline, study.design, tasks);
  const shared = tasks.filter((task) => !varied.has(task));
  const given = Object.fromEntries(Object.entries(pins).filter(([name]) => isAlwaysGiven(name)));
  const [ends = []] = shared.length > 0 ? await runThroughEngine(scope, recipes, shared, [given]) : [];
  const cause = ends.flatMap((end) => ("error" in end ? end.error : [])).find(Boolean);
  if (cause) throw new StudyFailure(`A task that all trials need has failed. ${cause}`);
  const made: StudySetup["made"] = {};
  for (const [n, task] of shared.entries()) {
    const end = ends[n];
    if (!end || "error" in end) continue;
    await holdSample(scope, task, end.result);
    for (const { node, id } of end.result.outputs) if (task.outputs.includes(node)) made[node] = id;
  }
  await holdVersions(ctx.db, study.id, Object.fromEntries(Object.values(made).map((id) => [id, id])));
  const computed = ends.filter((end) => "result" in end && end.wasComputed).length;
  const prepared = { recipes, made };
  const { count } = await ctx.db.study.updateMany({
    where: { id: study.id, lease: study.lease },
    data: { prepared, computed: { increment: computed } },
  });
  if (count === 0) throw new Error("Another worker has taken the study over.");
  return prepared;
}
