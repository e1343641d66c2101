import manifest from "@/package.json";
import { inputNodes, type PipelineDef, type SparkSettings, type TaskDef, usesPython } from "@/server/domain/definition";
import { nodeNamed } from "@/server/domain/graph";
import type { Hashes, KeyParts, Recipe } from "@/server/domain/key-parts";
import { fill } from "@/server/domain/template";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { addedFiles, type Code, readCode } from "./code";
import { projectEnvironment } from "./requirements";

/** Raise this when Rookery comes to read or write the same files differently. It retires every cached result. */
const INTAKE_VERSION = 1;

/** Settings that cannot change a result. Every other one is in the key. */
const HARMLESS = /^spark\.(ui\.|eventLog\.|history\.|log\.level$|(driver|executor)\.memory(Overhead)?$)/;

/** With values from the environment filled in. */
export function resolveAll(values: Record<string, string> = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [key, fill(value, process.env)]));
}

export function resolveSpark(spark: SparkSettings): SparkSettings {
  const { master, conf, repositories } = spark;
  const filled = (text: string) => fill(text, process.env);
  return { ...spark, master: master && filled(master), conf: resolveAll(conf), repositories: repositories.map(filled) };
}

function definitionHash(pipeline: PipelineDef, task: TaskDef): string {
  const nodes = [...inputNodes(task), ...task.outputs].sort().map((name) => {
    const { type, format, read } = nodeNamed(pipeline, name);
    return { name, type, format, read };
  });
  const { name, title, description, after, spark, env, retries, retryDelay, timeout, ...meaning } = task;
  return hashOf({ INTAKE_VERSION, ...meaning, nodes });
}

function settingsHash(task: TaskDef): string {
  const spark = task.spark && resolveSpark(task.spark);
  return hashOf({
    args: task.args.map((arg) => fill(arg, process.env)),
    env: resolveAll(task.env),
    master: spark?.master,
    added: spark && [spark.jars, spark.packages, spark.pyFiles],
    conf: Object.entries(spark?.conf ?? {})
      .filter(([key]) => !HARMLESS.test(key))
      .sort(),
  });
}

const TIME_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

async function runtimeHash({ settings, projectDir }: Place, task: TaskDef): Promise<string> {
  const { sparkRuntime, pythonRuntime } = settings.toolchain;
  const own = usesPython(task) ? await projectEnvironment(settings, projectDir) : undefined;
  return hashOf({
    TIME_ZONE,
    spark: task.spark && sparkRuntime,
    python: usesPython(task) && [pythonRuntime, own?.packages, own?.localFiles],
    node: task.kind === "typescript" && process.versions.node.split(".")[0],
    duckdb: task.engine === "duckdb" && manifest.dependencies["@duckdb/node-api"],
  });
}

export type Place = {
  settings: Settings;
  projectDir: string;
  pipeline: PipelineDef;
  /** Given, tasks with the same files share one look at them. It must live no longer than one request. */
  looks?: Map<string, Promise<Code>>;
};

/** The task as it would run now, and the stamps of its files. Throws a Refusal if it could not run. */
export async function readRecipe(place: Place, task: TaskDef): Promise<{ recipe: Recipe; stamps: Hashes }> {
  const files = JSON.stringify([task.kind, task.file, task.files, addedFiles(task)]);
  const look = place.looks?.get(files) ?? readCode(place.projectDir, task);
  place.looks?.set(files, look);
  const { hashes, stamps } = await look;
  const recipe = {
    definition: definitionHash(place.pipeline, task),
    settings: settingsHash(task),
    runtime: await runtimeHash(place, task),
    code: hashes,
  };
  return { recipe, stamps };
}

export function taskKey(parts: KeyParts): string {
  return hashOf(parts);
}
