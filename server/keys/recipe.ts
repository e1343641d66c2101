import { inputNodes, type PipelineDef, type SparkSettings, type TaskDef } from "@/server/domain/definition";
import { nodeNamed } from "@/server/domain/graph";
import type { Hashes, KeyParts, Recipe } from "@/server/domain/key-parts";
import { fill } from "@/server/domain/template";
import { hashOf } from "@/server/platform/hash";
import type { Toolchain } from "@/server/platform/settings";
import { readCode } from "./code";

/** Raise this when Rookery comes to read or write the same files differently. It retires every cached result. */
const INTAKE_VERSION = 1;

/** Settings that cannot change a result. Every other one is in the key. */
const HARMLESS = /^spark\.(ui\.|eventLog\.|history\.|log\.level$|(driver|executor)\.memory(Overhead)?$)/;

/** The settings with values from the environment filled in. */
export function resolveSpark({ master, conf }: SparkSettings): SparkSettings {
  return {
    master: master && fill(master, process.env),
    conf: Object.fromEntries(Object.entries(conf).map(([key, value]) => [key, fill(value, process.env)])),
  };
}

function definitionHash(pipeline: PipelineDef, task: TaskDef): string {
  const nodes = [...inputNodes(task), ...task.outputs].sort().map((name) => {
    const { type, format, read } = nodeNamed(pipeline, name);
    return { name, type, format, read };
  });
  const { name, title, description, after, spark, ...meaning } = task;
  return hashOf({ INTAKE_VERSION, ...meaning, nodes });
}

function settingsHash(task: TaskDef): string {
  const spark = task.spark && resolveSpark(task.spark);
  return hashOf({
    args: task.args.map((arg) => fill(arg, process.env)),
    master: spark?.master,
    conf: Object.entries(spark?.conf ?? {})
      .filter(([key]) => !HARMLESS.test(key))
      .sort(),
  });
}

const TIME_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

function runtimeHash(toolchain: Toolchain, task: TaskDef): string {
  const programs = task.spark
    ? [toolchain.sparkRuntime, toolchain.pythonRuntime]
    : [process.versions.node.split(".")[0]];
  return hashOf([TIME_ZONE, ...programs]);
}

export type Place = { toolchain: Toolchain; projectDir: string; pipeline: PipelineDef };

/** The task as it would run now, and the stamps of its files. Throws a Refusal if it could not run. */
export async function readRecipe(place: Place, task: TaskDef): Promise<{ recipe: Recipe; stamps: Hashes }> {
  const { hashes, stamps } = await readCode(place.projectDir, task);
  const recipe = {
    definition: definitionHash(place.pipeline, task),
    settings: settingsHash(task),
    runtime: runtimeHash(place.toolchain, task),
    code: hashes,
  };
  return { recipe, stamps };
}

export function taskKey(parts: KeyParts): string {
  return hashOf(parts);
}
