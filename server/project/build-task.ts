import { posix } from "node:path";
import type { ProjectDefaults } from "@/server/contracts/project-file";
import type { SparkEntry } from "@/server/contracts/spark-entry";
import type { TaskEntry } from "@/server/contracts/task-entry";
import { isS3, isUri } from "@/server/domain/paths";
import {
  inputNodes,
  isPythonCall,
  isUnreadableUri,
  type SparkSettings,
  TASK_KINDS,
  type TaskDef,
  type TaskKind,
  usesSpark,
} from "@/server/domain/task-definition";
import { nodesIn, variablesIn } from "@/server/domain/template";
import { listed } from "@/server/domain/wording";
import { buildFunctionKeys } from "./build-function";
import { buildS3, isVariable, SECRET_ADVICE } from "./build-s3";
import type { YamlPath } from "./mistake";
import { suggest } from "./suggest";

export type ReportMistake = (path: YamlPath, message: string) => void;

const ENDINGS: Record<TaskKind, string[]> = {
  submit: [".py", ".jar", ".R", ".r"],
  pyspark: [".py"],
  python: [".py"],
  sql: [".sql"],
  notebook: [".ipynb"],
  typescript: [".ts", ".mts", ".js", ".mjs"],
};

/** Spark settings that have their own YAML key, and are treated as that key wherever they are written. */
const LISTS = {
  jars: "spark.jars",
  packages: "spark.jars.packages",
  repositories: "spark.jars.repositories",
  py_files: "spark.submit.pyFiles",
};

const CLUSTERS = ["standalone", "yarn", "kubernetes", "databricks"] as const;

function confOf({ conf, hadoop = {}, master, deploy_mode }: SparkEntry): Record<string, string> {
  const prefixed = Object.entries(hadoop).map(([key, value]) => [`spark.hadoop.${key}`, value]);
  return {
    ...conf,
    ...Object.fromEntries(prefixed),
    ...(master && { "spark.master": master }),
    ...(deploy_mode && { "spark.submit.deployMode": deploy_mode }),
  };
}

function mergeSpark(project: SparkEntry = {}, task: SparkEntry = {}): SparkSettings {
  const {
    "spark.master": master,
    "spark.submit.deployMode": deployMode,
    ...conf
  } = { ...confOf(project), ...confOf(task) };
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
  const inConf = conf["spark.files"]?.split(",").map((item) => item.trim()) ?? [];
  const files = [...new Set([...(project.files ?? []), ...(task.files ?? []), ...inConf.filter(Boolean)])];
  const nodeFiles = files.filter((item) => nodesIn(item).length > 0);
  const plainFiles = files.filter((item) => !nodeFiles.includes(item));
  if (plainFiles.length > 0) conf["spark.files"] = plainFiles.join();
  else delete conf["spark.files"];
  const clusters = CLUSTERS.flatMap((key) =>
    project[key] || task[key] ? [[key, { ...project[key], ...task[key] }]] : [],
  );
  // A task's own compute setting replaces the project's instead of merging with it.
  const { cluster_id, new_cluster, serverless } = task.databricks ?? {};
  const own = clusters.find(([key]) => key === "databricks")?.[1];
  if (own && (cluster_id || new_cluster || serverless)) Object.assign(own, { cluster_id, new_cluster, serverless });
  return {
    master,
    deployMode,
    conf,
    ...Object.fromEntries(clusters),
    ...lists,
    nodeFiles: nodeFiles.length > 0 ? nodeFiles : undefined,
    warm: task.warm ?? project.warm ?? true,
  };
}

const ENGINES: Partial<Record<TaskKind, string[]>> = { sql: ["spark", "duckdb"], notebook: ["spark", "python"] };

/** A notebook runs on Spark if its code uses Spark. */
function engineOf(
  entry: TaskEntry,
  kind: TaskKind,
  project: ProjectDefaults,
  report: ReportMistake,
): TaskDef["engine"] {
  const allowed = ENGINES[kind];
  if (entry.engine && !allowed?.includes(entry.engine))
    report(
      ["engine"],
      allowed ? `Its engine is ${listed(allowed, "or")}.` : "Only a sql task or a notebook takes an engine.",
    );
  if (!allowed || entry.engine === "python") return undefined;
  return entry.engine ?? (!entry.notebook || project.files?.usesSpark(entry.notebook) ? "spark" : undefined);
}

/** Builds a task, and reports the mistakes that can be found in that task alone. */
export function buildTask(
  name: string,
  entry: TaskEntry,
  project: ProjectDefaults,
  report: ReportMistake,
): TaskDef | undefined {
  const [kind, second] = TASK_KINDS.filter((each) => entry[each] !== undefined);
  if (!kind) {
    report([], `The task ${name} has nothing to run. Give it ${listed(TASK_KINDS, "or")}.`);
    return undefined;
  }
  if (second) report([second], `The task ${name} has both ${kind} and ${second}. Keep one.`);

  const target = entry[kind] as string;
  const [file = "", fn] = kind === "submit" || kind === "sql" || kind === "notebook" ? [target] : target.split("#");
  const isTaipyToml = entry.taipy && file.endsWith(".toml");
  if (!isTaipyToml && !ENDINGS[kind].some((ending) => file.endsWith(ending))) {
    report([kind], `${kind} takes a file that ends in ${listed(ENDINGS[kind], "or")}, not "${file}".`);
  }
  if (entry.args && kind !== "submit")
    report(["args"], "Only a submit task takes args. A function gets its inputs by name.");
  if (entry.positional && (kind === "submit" || kind === "sql" || kind === "notebook"))
    report(["positional"], "Only a function takes its inputs by position.");
  if (entry.class && !file.endsWith(".jar")) report(["class"], "Only a task that submits a jar takes a class.");
  const engine = engineOf(entry, kind, project, report);
  const onSpark = usesSpark({ kind, engine });

  const task: TaskDef = {
    name,
    kind,
    title: entry.title,
    group: entry.group,
    description: entry.description,
    file: isUri(file) ? file : posix.normalize(file),
    s3: isS3(file) ? buildS3(project.s3) : undefined,
    worker: entry.worker,
    function: fn,
    class: entry.class,
    engine,
    args: entry.args ?? [],
    inputs: Array.isArray(entry.inputs) ? Object.fromEntries(entry.inputs.map((node) => [node, node])) : entry.inputs,
    positional: entry.positional ? (Array.isArray(entry.inputs) ? entry.inputs : Object.keys(entry.inputs)) : undefined,
    version: project.version === 2 ? 2 : undefined,
    sources: project.sources?.map((folder) => posix.normalize(folder)),
    setup: isPythonCall({ kind }) ? project.setup?.map((path) => posix.normalize(path)) : undefined,
    ...buildFunctionKeys(entry, kind, fn !== undefined, report),
    each: entry.each,
    after: entry.after,
    cache: entry.cache && !isUnreadableUri({ file }),
    files: entry.files,
    retries: entry.retries,
    retryDelay: entry.retry_delay,
    timeout: entry.timeout,
    reads: entry.reads,
    env: { ...project.env, ...(onSpark && project.spark?.env), ...entry.env, ...entry.spark?.env },
    spark: mergeSpark(project.spark, entry.spark),
  };
  if (isUri(file) && kind !== "submit")
    report([kind], "Only an application under submit can be a URI. Put this file in the project.");
  const { databricks, kubernetes } = task.spark ?? {};
  if (
    ![databricks?.token, databricks?.client_secret, kubernetes?.token, task.s3?.secretKey, task.s3?.sessionToken].every(
      isVariable,
    )
  )
    report(["spark"], SECRET_ADVICE);
  checkArgs(task, report);
  return task;
}

function checkArgs(task: TaskDef, report: ReportMistake): void {
  const known = [...new Set([...Object.keys(task.inputs), ...inputNodes(task), ...task.outputs])];
  task.args.forEach((arg, index) => {
    if (variablesIn(arg).length > 0 && (!task.file.endsWith(".py") || isUnreadableUri(task))) {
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
