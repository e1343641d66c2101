import { inputNodes, type PipelineDef, type TaskDef } from "./definition";
import { durationMs } from "./duration";
import { nodeNamed, splitNodes } from "./graph";
import { type KeyParts, keyChange, type Recipe } from "./key-parts";
import type { NodeState } from "./status";

/** What a node holds now. */
export type Held = {
  /** What it adds to the key of a task that reads it. */
  token: string;
  /** Why it is of no use, whatever its inputs are. */
  problem?: string;
  /** Absent where a person gave it. */
  madeFrom?: { parts: KeyParts; atMs: number };
};

export type Freshness = { state: NodeState; reason?: string; expiresAtMs?: number };

/** A result lives as long as the shortest `validity` among its task's outputs. */
export function validity(pipeline: PipelineDef, task: TaskDef): { text: string; ms: number } | undefined {
  return task.outputs
    .flatMap((name) => {
      const text = nodeNamed(pipeline, name).validity;
      const ms = durationMs(text);
      return text && ms ? [{ text, ms }] : [];
    })
    .sort((a, b) => a.ms - b.ms)[0];
}

/** `recipes` holds, by task, today's recipe or the reason why it cannot be made. */
export function deriveFreshness(
  pipeline: PipelineDef,
  held: ReadonlyMap<string, Held>,
  recipes: ReadonlyMap<string, Recipe | string>,
  nowMs: number,
): Map<string, Freshness> {
  const states = new Map<string, Freshness>();
  /** The first thing that went wrong upstream, so that a reason stays short down a long chain. */
  const causes = new Map<string, string>();
  const stale = (name: string, reason: string, cause = reason): Freshness => {
    causes.set(name, cause);
    return { state: "stale", reason };
  };

  function judge(name: string, task?: TaskDef): Freshness {
    const holding = held.get(name);
    if (!holding) return { state: "empty" };
    if (holding.problem) return stale(name, holding.problem);
    if (!task || !holding.madeFrom) return { state: "fresh" };

    const recipe = recipes.get(task.name) ?? "its pipeline is not in the project now";
    if (typeof recipe === "string") return stale(name, recipe);
    const inputs = inputNodes(task);
    const empty = inputs.find((input) => !held.has(input));
    if (empty) return stale(name, `${empty} has no value`);

    const tokens = Object.fromEntries(inputs.map((input) => [input, held.get(input)?.token ?? ""]));
    const change = keyChange(task.name, holding.madeFrom.parts, { ...recipe, inputs: tokens });
    if (change) return stale(name, change);
    const upstream = inputs.find((input) => causes.has(input));
    if (upstream) return stale(name, `${upstream} is stale: ${causes.get(upstream)}`, causes.get(upstream));

    const life = validity(pipeline, task);
    if (!life) return { state: "fresh" };
    const expiresAtMs = holding.madeFrom.atMs + life.ms;
    if (nowMs > expiresAtMs) return stale(name, `${name} has expired (it is valid for ${life.text})`);
    return { state: "fresh", expiresAtMs };
  }

  for (const { name } of splitNodes(pipeline).inputs) states.set(name, judge(name));
  for (const task of pipeline.tasks) for (const name of task.outputs) states.set(name, judge(name, task));
  return states;
}
