import type { TaskEntry } from "@/server/contracts/task-entry";
import type { TaskDef, TaskKind } from "@/server/domain/task-definition";
import type { ReportMistake } from "./build-task";

type FunctionKeys = Pick<TaskDef, "outputs" | "outputKeys" | "pandas" | "kedro" | "taipy" | "random" | "fixedPaths">;

/** The task keys that only Python functions have. Most exist for the YAML that `rookery adopt` writes. */
export function buildFunctionKeys(
  entry: TaskEntry,
  kind: TaskKind,
  hasFunction: boolean,
  report: ReportMistake,
): FunctionKeys {
  const { outputs, pandas, kedro, taipy, random } = entry;
  const isFunction = kind === "python" || kind === "pyspark";
  const framework = kedro ? "kedro" : taipy && "taipy";
  if (framework && !isFunction) report([framework], `Only a python or pyspark task takes ${framework}.`);
  if (kedro && taipy) report(["taipy"], "A task takes kedro or taipy, not both.");
  if (isFunction && !framework && !hasFunction) report([kind], "Expected a file and a function, as file#function.");
  if (framework && hasFunction) report([kind], `${framework} finds the function, so name only the file.`);
  if (!Array.isArray(outputs) && kind === "submit")
    report(["outputs"], "A script finds its outputs by their paths, so it takes no map of them. Give a list of nodes.");
  if (pandas && kind !== "pyspark" && kind !== "notebook")
    report(["pandas"], "Only a pyspark function or a notebook takes pandas. Other tasks get no Spark DataFrames.");
  for (const [index, name] of (pandas ?? []).entries())
    if (!Object.values(entry.inputs).includes(name)) report(["pandas", index], `"${name}" is not among its inputs.`);
  if (random && (!isFunction || entry.each)) report(["random"], "Only a function without each takes random.");
  if (entry.fixed_paths && kind !== "notebook")
    report(["fixed_paths"], "Only a notebook takes fixed_paths. A script finds its nodes at their paths without it.");
  return {
    outputs: [...Object.values(outputs), ...(random?.to ? [random.to] : [])],
    random,
    fixedPaths: entry.fixed_paths || undefined,
    outputKeys: Array.isArray(outputs) ? undefined : Object.keys(outputs),
    pandas,
    kedro,
    taipy,
  };
}
