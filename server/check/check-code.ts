import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { Refusal } from "@/server/domain/errors";
import { unreachableNodes } from "@/server/domain/fixed-paths";
import { nodeNamed, producers } from "@/server/domain/graph";
import { dataKind } from "@/server/domain/node-definition";
import { overwrittenInputs } from "@/server/domain/notebook";
import { hasWildcard, isUri } from "@/server/domain/paths";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { connectProblem, isConnect } from "@/server/domain/placement";
import { splitStatements } from "@/server/domain/sql-statements";
import { entryPoint, type TaskDef, usesSpark } from "@/server/domain/task-definition";
import { listed } from "@/server/domain/wording";
import { readCode } from "@/server/keys/code";
import { asksForPackages } from "@/server/keys/requirements";
import type { Mistake, YamlPath } from "@/server/project/mistake";
import { readNotebook } from "@/server/project/read-notebook";
import { suggest } from "@/server/project/suggest";
import { type ProjectScope, withVariables } from "@/server/project/variables";
import type { Project } from "@/server/project/workspace";
import { type CheckEnvironment, checkPython } from "./check-python";
import { readTypeScript } from "./read-typescript";

/** `inputs` are the names that the task's function is called with. */
type TaskToCheck = { pipeline: PipelineDef; task: TaskDef; path: YamlPath; inputs: string[]; onConnect: boolean };

const among = (names: string[]) => listed(names) || "it has none";

async function queryProblems(path: string, pipeline: PipelineDef, task: TaskDef): Promise<string[]> {
  const values = Object.entries(task.inputs).flatMap(([name, node]) =>
    dataKind(nodeNamed(pipeline, node)) === "value" ? name : [],
  );
  const used = splitStatements(await readFile(path, "utf8"), task.engine ?? "spark").flatMap(
    ({ parameters }) => parameters,
  );
  return [...new Set(used)]
    .filter((name) => !values.includes(name))
    .map((name) => `${task.file} uses :${name}, which matches none of its value inputs (${among(values)}).`);
}

async function typeScriptProblems(path: string, task: TaskDef, inputs: string[]): Promise<string[]> {
  const reading = await readTypeScript(path);
  if ("problem" in reading) return [`${task.file} cannot be parsed, at ${reading.problem}.`];
  const { functions, isOpen } = reading;
  const name = task.function ?? "";
  if (!Object.hasOwn(functions, name))
    return isOpen ? [] : [`${task.file} exports no function ${name}. ${suggest(name, Object.keys(functions))}`.trim()];
  return (task.positional ? [] : (functions[name] ?? []))
    .filter((each) => !inputs.includes(each))
    .map(
      (each) => `${entryPoint(task)} has the parameter "${each}", which matches none of its inputs (${among(inputs)}).`,
    );
}

/** Undefined for an existing Python file, because those are checked together. */
async function problemsOf(
  dir: string,
  { pipeline, task, inputs, onConnect }: TaskToCheck,
): Promise<string[] | undefined> {
  const unfit = onConnect && task.spark && connectProblem(task, task.spark);
  if (unfit) return [unfit];
  try {
    await readCode(dir, task);
  } catch (error) {
    if (error instanceof Refusal) return [error.message];
    throw error;
  }
  const path = resolve(dir, task.file);
  if (task.kind === "sql") return queryProblems(path, pipeline, task);
  if (task.kind === "typescript") return typeScriptProblems(path, task, inputs);
  if (task.kedro || task.taipy) return [];
  return isUri(task.file) || !task.file.endsWith(".py") ? [] : undefined;
}

function runsOnConnect(scope: ProjectScope, task: TaskDef): boolean {
  try {
    return usesSpark(task) && isConnect(withVariables(scope, { master: task.spark?.master }));
  } catch {
    // The variable may be set only where the task runs.
    return false;
  }
}

function checkedTasks(scope: ProjectScope, pipeline: PipelineDef): TaskToCheck[] {
  return (["tasks", "comparators"] as const).flatMap((group) =>
    (pipeline[group] ?? []).map((task) => {
      const changed = task.outputs.filter(
        (name) => nodeNamed(pipeline, name).from || nodeNamed(pipeline, name).inPlace,
      );
      const path = ["pipelines", pipeline.name, group, task.name, task.kind];
      return {
        pipeline,
        task,
        path,
        inputs: [...Object.keys(task.inputs), ...changed],
        onConnect: runsOnConnect(scope, task),
      };
    }),
  );
}

function projectMistakes(dir: string, { requirements, python, tasks }: PipelineDef): Mistake[] {
  const named = [
    ...(typeof requirements === "string" ? [{ path: ["requirements"], name: requirements }] : []),
    ...(python ? [{ path: ["python"], name: python }] : []),
    ...(tasks[0]?.sources ?? []).map((name, n) => ({ path: ["sources", n], name })),
  ];
  return named
    .filter(({ name }) => !existsSync(resolve(dir, name)))
    .map(({ path, name }) => ({ path, message: `${path[0]} names ${name}, which does not exist.` }));
}

/** Only a warning, since the file may arrive later, or each scenario may upload its own. */
function missingDataFiles(dir: string, { name: pipeline, nodes, tasks }: PipelineDef): Mistake[] {
  const written = producers(tasks);
  // A placeholder such as ${env:DATA} has a brace, and so counts as a wildcard.
  const isPlainPath = (path: string) => !isUri(path) && !hasWildcard(path);
  return nodes.flatMap(({ name, path }) =>
    path && !written.has(name) && isPlainPath(path) && !existsSync(resolve(dir, path))
      ? {
          path: ["pipelines", pipeline, "nodes", name, "path"],
          message: `${name} reads ${path}, which does not exist.`,
        }
      : [],
  );
}

/**
 * Finds mismatches between a project's tasks and their files. No file is run, so an uncertain problem is only a
 * warning.
 */
export async function checkCode(
  { dir, pipelines }: Pick<Project, "dir" | "pipelines">,
  checker: CheckEnvironment,
): Promise<{ mistakes: Mistake[]; warnings: Mistake[] }> {
  const mistakes = pipelines.slice(0, 1).flatMap((pipeline) => projectMistakes(dir, pipeline));
  const warnings = pipelines.flatMap((pipeline) => missingDataFiles(dir, pipeline));
  const inPython: TaskToCheck[] = [];
  for (const checked of pipelines.flatMap((pipeline) =>
    checkedTasks({ settings: checker, projectDir: dir }, pipeline),
  )) {
    warnings.push(
      ...unreachableNodes(checked.pipeline, checked.task).map((message) => ({ path: checked.path, message })),
    );
    const problems = await problemsOf(dir, checked);
    if (problems) mistakes.push(...problems.map((message) => ({ path: checked.path, message })));
    else inPython.push(checked);
    const { kind, file } = checked.task;
    if (kind === "notebook" && !problems?.length)
      for (const message of overwrittenInputs(file, readNotebook(dir, file).cells, checked.inputs))
        warnings.push({ path: checked.path, message });
  }
  for (const [n, findings] of (await checkPython(checker, dir, inPython)).entries()) {
    const { pipeline, task, path } = inPython[n] as TaskToCheck;
    const mayBeInstalled = asksForPackages(dir, pipeline) || process.env.PYSPARK_PYTHON || task.spark?.master;
    for (const { level, message } of findings) {
      const fails = level === "layout" || (level === "uninstalled" && !mayBeInstalled);
      (level === "certain" || (fails && task.version === 2) ? mistakes : warnings).push({ path, message });
    }
  }
  return { mistakes, warnings };
}
