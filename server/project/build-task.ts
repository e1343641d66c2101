import { posix } from "node:path";
import type { Inherited, SparkEntry, TaskEntry } from "@/server/contracts/project-file";
import {
  inputNodes,
  type SparkSettings,
  TASK_KINDS,
  type TaskDef,
  type TaskKind,
  usesSpark,
} from "@/server/domain/definition";
import { nodesIn, variablesIn } from "@/server/domain/template";
import { listed } from "@/server/domain/wording";
import type { YamlPath } from "./mistake";
import { suggest } from "./suggest";

export type Report = (path: YamlPath, message: string) => void;

const ENDINGS: Record<TaskKind, string[]> = {
  submit: [".py", ".jar", ".R", ".r"],
  pyspark: [".py"],
  python: [".py"],
  sql: [".sql"],
  typescript: [".ts", ".mts", ".js", ".mjs"],
};

/** Settings that have a key of their own, and count as that key wherever they are written. */
const LISTS = {
  jars: "spark.jars",
  packages: "spark.jars.packages",
  repositories: "spark.jars.repositories",
  py_files: "spark.submit.pyFiles",
};

function confOf({ conf, hadoop = {}, master }: SparkEntry): Record<string, string> {
  const prefixed = Object.entries(hadoop).map(([key, value]) => [`spark.hadoop.${key}`, value]);
  return { ...conf, ...Object.fromEntries(prefixed), ...(master && { "spark.master": master }) };
}

function mergeSpark(project: SparkEntry = {}, task: SparkEntry = {}): SparkSettings {
  const { "spark.master": master, ...conf } = { ...confOf(project), ...confOf(task) };
  const list = (key: keyof typeof LISTS) => {
    const inConf = conf[LISTS[key]]?.split(",").map((item) => item.trim()) ?? [];
    delete conf[LISTS[key]];
    return [...new Set([...(project[key] ?? []), ...(task[key] ?? []), ...inConf.filter(Boolean)])];
  };
  const lists = {
    jars: list("jars"),
    packages: list("packages"),
    repositories: list("repositories"),
    pyFiles: list("py_files"),
  };
  return { master, conf, ...lists, warm: task.warm ?? project.warm ?? true };
}

/** Checks what can be told from one task alone. */
export function buildTask(name: string, entry: TaskEntry, project: Inherited, report: Report): TaskDef | undefined {
  const [kind, second] = TASK_KINDS.filter((each) => entry[each] !== undefined);
  if (!kind) {
    report([], `The task ${name} has nothing to run. Give it ${listed(TASK_KINDS, "or")}.`);
    return undefined;
  }
  if (second) report([second], `The task ${name} has both ${kind} and ${second}. Keep one.`);

  const target = entry[kind] as string;
  const [file = "", fn] = kind === "submit" || kind === "sql" ? [target] : target.split("#");
  if (!ENDINGS[kind].some((ending) => file.endsWith(ending))) {
    report([kind], `${kind} takes a file that ends in ${listed(ENDINGS[kind], "or")}, not "${file}".`);
  }
  if (entry.args && kind !== "submit")
    report(["args"], "Only a submit task takes args. A function gets its inputs by name.");
  if (entry.class && !file.endsWith(".jar")) report(["class"], "Only a task that submits a jar takes a class.");
  if (entry.engine && kind !== "sql") report(["engine"], "Only a sql task takes an engine.");
  const engine = kind === "sql" ? (entry.engine ?? "spark") : undefined;
  const onSpark = usesSpark({ kind, engine });

  const task: TaskDef = {
    name,
    kind,
    title: entry.title,
    group: entry.group,
    description: entry.description,
    file: posix.normalize(file),
    function: fn,
    class: entry.class,
    engine,
    args: entry.args ?? [],
    inputs: Array.isArray(entry.inputs) ? Object.fromEntries(entry.inputs.map((node) => [node, node])) : entry.inputs,
    outputs: entry.outputs,
    after: entry.after,
    cache: entry.cache,
    files: entry.files,
    retries: entry.retries,
    retryDelay: entry.retry_delay,
    timeout: entry.timeout,
    env: { ...project.env, ...(onSpark && project.spark?.env), ...entry.env, ...entry.spark?.env },
    spark: mergeSpark(project.spark, entry.spark),
  };
  if (task.spark?.conf["spark.submit.deployMode"] === "cluster") {
    report(
      ["spark"],
      "In cluster mode spark-submit's exit code does not tell whether the application failed. Use client mode.",
    );
  }
  checkArgs(task, report);
  return task;
}

function checkArgs(task: TaskDef, report: Report): void {
  const known = [...new Set([...Object.keys(task.inputs), ...inputNodes(task), ...task.outputs])];
  task.args.forEach((arg, index) => {
    if (variablesIn(arg).length > 0 && !task.file.endsWith(".py")) {
      report(
        ["args", index],
        "Anyone on this machine could read this variable in the application's arguments. Pass it under env.",
      );
    }
    for (const name of nodesIn(arg).filter((each) => !known.includes(each))) {
      const advice = suggest(name, known) || "List it under inputs or outputs.";
      report(["args", index], `"${name}" is not among the inputs and outputs of ${task.name}. ${advice}`);
    }
  });
}
