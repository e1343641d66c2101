import manifest from "@/package.json";
import { Refusal } from "@/server/domain/errors";
import { unpassedNodes } from "@/server/domain/fixed-paths";
import { inlinedTasks, nodeNamed } from "@/server/domain/graph";
import { type Hashes, keyVersionFor, type Recipe } from "@/server/domain/key-parts";
import { memoizeByIdentity } from "@/server/domain/memoize";
import { isWrittenOutside } from "@/server/domain/node-definition";
import { isS3 } from "@/server/domain/paths";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { inputNodes, type SparkSettings, type TaskDef, usesPython, usesSpark } from "@/server/domain/task-definition";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { toolchainOf } from "@/server/platform/toolchains";
import { withVariables } from "@/server/project/variables";
import type { Listing } from "@/server/store/listing";
import { INTAKE_VERSION } from "@/server/tables/intake/ingest";
import { listInS3 } from "@/server/versions/versions";
import { addedFiles, type Code, readCode } from "./code";
import { keyedVersion, serverOf } from "./connect-version";
import { projectEnvironment } from "./requirements";

/** Spark settings that cannot change a result. All others are in the key. */
export const UNKEYED_SPARK_SETTING =
  /^spark\.(ui\.|eventLog\.|history\.|log\.level$|(driver|executor)\.memory(Overhead)?$)/;

function definitionHash(pipeline: PipelineDef, task: TaskDef): string {
  const unpassed = Object.values(unpassedNodes(pipeline, task)).flat();
  const nodes = [...inputNodes(task), ...task.outputs].sort().map((name) => {
    const { type, format, read, write, columns, from, inPlace, dataset, textKeys } = nodeNamed(pipeline, name);
    // The path matters only to a script that does not receive the node as an argument.
    const fixed = unpassed.find((node) => node.name === name);
    return {
      name,
      type,
      format,
      read,
      write,
      columns,
      from,
      inPlace,
      dataset,
      textKeys,
      path: fixed?.path,
      key: fixed?.key,
      class: nodeNamed(pipeline, name).class,
    };
  });
  const {
    name,
    title,
    description,
    group,
    after,
    spark,
    env,
    retries,
    retryDelay,
    timeout,
    worker,
    s3,
    checked,
    adjusted,
    ...meaning
  } = task;
  // The order counts, because a function may take its inputs by position.
  return hashOf({ INTAKE_VERSION, ...meaning, order: Object.keys(task.inputs), nodes });
}

const definitionOf = memoizeByIdentity((pipeline: PipelineDef) =>
  memoizeByIdentity((task: TaskDef) =>
    hashOf([...inlinedTasks(pipeline, task), task].map((each) => definitionHash(pipeline, each))),
  ),
);

const compute = ({ databricks: at }: SparkSettings) => at && [at.host, at.cluster_id, at.new_cluster, at.serverless];

function settingsHash(scope: PipelineScope, task: TaskDef): string {
  const outside = task.outputs.map((name) => nodeNamed(scope.pipeline, name)).filter(isWrittenOutside);
  const classes = [...inputNodes(task), ...task.outputs].flatMap(
    (name) => nodeNamed(scope.pipeline, name).dataset ?? [],
  );
  const { args, env, spark, targets, kedro, datasets } = withVariables(scope, {
    ...task,
    datasets: classes.length > 0 ? classes : undefined,
    targets: outside.map(({ path, write, catalog }) => [path, write, ...(catalog ? [catalog.uri] : [])]),
  });
  return hashOf({
    args,
    env,
    targets,
    kedro,
    datasets,
    // A Spark Connect token may be renewed, so it is left out.
    master: spark?.master?.replace(/;token=[^;]*/, ""),
    // The cluster determines which Spark and which packages the task gets.
    cluster: spark && [
      spark.deployMode,
      spark.yarn?.url,
      spark.kubernetes?.image,
      spark.kubernetes?.secrets,
      compute(spark),
    ],
    added: spark && [spark.jars, spark.packages, spark.pyFiles, spark.nodeFiles],
    conf: Object.entries(spark?.conf ?? {})
      .filter(([key]) => !UNKEYED_SPARK_SETTING.test(key))
      .sort(),
  });
}

const TIME_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

async function runtimeHash(scope: PipelineScope, task: TaskDef): Promise<string> {
  const { sparkRuntime, pythonRuntime } = toolchainOf(scope);
  const own = usesPython(task) ? await once(scope, ["packages"], () => projectEnvironment(scope)) : undefined;
  const server = usesSpark(task) ? serverOf(scope, task) : undefined;
  return hashOf({
    TIME_ZONE,
    spark: task.spark && sparkRuntime,
    server: server && (await keyedVersion(scope, server)),
    python: usesPython(task) && [pythonRuntime, own?.packages, own?.localFiles],
    node: task.kind === "typescript" && process.versions.node.split(".")[0],
    duckdb: task.engine === "duckdb" && manifest.dependencies["@duckdb/node-api"],
  });
}

export type PipelineScope = {
  settings: Settings;
  projectDir: string;
  pipeline: PipelineDef;
  /** Lets tasks with the same files share one check of those files. It must not outlive one request. */
  fileChecks?: Map<string, Promise<unknown>>;
};

function once<T>({ fileChecks }: PipelineScope, what: unknown[], check: () => Promise<T>): Promise<T> {
  const key = JSON.stringify(what);
  const seen = (fileChecks?.get(key) as Promise<T> | undefined) ?? check();
  fileChecks?.set(key, seen);
  return seen;
}

/** A cluster receives only the code in a task's key, and an object cannot be loaded without its classes. */
function objectProducers(pipeline: PipelineDef, task: TaskDef): TaskDef[] {
  if (/^local(\[|$)/.test(task.spark?.master ?? "local")) return [];
  const objects = inputNodes(task).filter((name) => nodeNamed(pipeline, name).type === "object");
  const makers = pipeline.tasks.filter(({ outputs }) => outputs.some((name) => objects.includes(name)));
  return makers.flatMap((maker) => [...objectProducers(pipeline, { ...maker, spark: task.spark }), maker]);
}

/** The code of the task, and of the tasks that run inside it to build its memory inputs. */
export async function codeOf(scope: PipelineScope, task: TaskDef): Promise<Code> {
  const code: Code = { hashes: {}, stamps: {} };
  if (task.kind === "rules") return code;
  for (const each of [...inlinedTasks(scope.pipeline, task), ...objectProducers(scope.pipeline, task), task]) {
    const check = once(scope, [each.kind, each.file, each.files, each.setup, addedFiles(each)], () =>
      readCode(scope.projectDir, each),
    );
    Object.assign(code.hashes, (await check).hashes);
    Object.assign(code.stamps, (await check).stamps);
  }
  if (isS3(task.file)) {
    const { stamp } = await applicationInS3(scope, task);
    code.hashes[task.file] = code.stamps[task.file] = stamp;
  }
  return code;
}

export async function applicationInS3(
  { settings, projectDir }: PipelineScope,
  { name, file, s3 }: TaskDef,
): Promise<Listing> {
  const listing = await listInS3(file, { settings, projectDir, s3 });
  if (!listing || listing.isFolder) throw new Refusal("invalid_project", `${name} runs ${file}, which does not exist.`);
  return listing;
}

/** The task as it would run now, and the stamps of its files. Throws a Refusal if it could not run. */
export async function readRecipe(scope: PipelineScope, task: TaskDef): Promise<{ recipe: Recipe; stamps: Hashes }> {
  const { hashes, stamps } = await codeOf(scope, task);
  const recipe = {
    rules: keyVersionFor(scope.pipeline, task),
    definition: definitionOf(scope.pipeline)(task),
    settings: settingsHash(scope, task),
    runtime: await runtimeHash(scope, task),
    code: hashes,
  };
  return { recipe, stamps };
}
