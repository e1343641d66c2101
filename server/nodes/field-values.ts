import type { Context } from "@/server/context";
import { cycleOf } from "@/server/domain/cycle";
import { Refusal } from "@/server/domain/errors";
import { requireKeys, splitField, withField } from "@/server/domain/fields";
import { splitNodes } from "@/server/domain/graph";
import type { Json } from "@/server/domain/json";
import { type GivenValue, parseExact, stringifyExact } from "@/server/domain/json-text";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { defaultOf } from "@/server/domain/values";
import { inputNamed } from "@/server/project/suggest";
import { inspectSource } from "@/server/versions/sources";
import { storedText } from "@/server/versions/value-versions";
import { loadBaseSlots } from "./load-slots";
import type { OpenScenario } from "./open-scenario";
import { isFilledByRuns, ownerOf, type ScenarioRef, type SlotOf, versionIn } from "./slots";
import { INLINE_VALUE_BYTES } from "./version-content";

/** Turns values for fields, such as `options.rate`, into whole values of their nodes. */

type Values = Record<string, GivenValue>;
type ServedPipeline = Pick<OpenScenario, "pipeline" | "projectDir">;
type ValueOf = (node: NodeDef) => Promise<GivenValue | undefined>;

/**
 * Looks up a value node's content in the scenario: its version, or else its default, or else the file at its path. For
 * a table, it returns the rules.
 */
export function presentValues(
  ctx: Context,
  { pipeline, projectDir }: ServedPipeline,
  scenario: ScenarioRef,
  slots?: SlotOf,
): ValueOf {
  return async (node) => {
    slots ??= await loadBaseSlots(ctx, { scenario, pipeline, projectDir });
    const [slot, isFilled] = [slots(scenario, node, pipeline), isFilledByRuns(pipeline, node)];
    if (node.type === "table") return (slot?.rules?.held.map(({ rule }) => rule) ?? []) as Json;
    if (slot?.problem) throw new Refusal("conflict", `${slot.problem}.`);
    const version = versionIn(slot, isFilled);
    if (!version && (node.default !== undefined || isFilled || !node.path || !projectDir)) return defaultOf(node);
    const stored = version ?? (await inspectSource(ctx, projectDir as string, node)).value;
    return stored?.value ? parseExact(storedText(stored)) : undefined;
  };
}

/** Like `presentValues`, for a new scenario with this date. */
export function startingValues(ctx: Context, served: ServedPipeline, date: Date): ValueOf {
  const { pipeline } = served;
  const scenario = { id: "", pipelineName: pipeline.name, date, cycle: cycleOf(pipeline, date)?.key ?? null };
  const present = presentValues(ctx, served, scenario);
  return async (node) =>
    node.default !== undefined && !node.approved && ownerOf(scenario, pipeline, node) === scenario.id
      ? defaultOf(node)
      : present(node);
}

/**
 * The value that determines the types of a node's fields: its default, or else the file at its path, or else the
 * scenario's first value.
 */
export function originalValues(
  ctx: Context,
  { pipeline, projectDir }: ServedPipeline,
  scenario?: ScenarioRef,
): ValueOf {
  return async (node) => {
    if (node.type !== "json" || node.default !== undefined) return defaultOf(node);
    const isRead = node.path && projectDir && !isFilledByRuns(pipeline, node);
    const source = isRead ? await inspectSource(ctx, projectDir, node).catch(() => undefined) : undefined;
    const firstEdit = (owner: string) =>
      ctx.db.edit.findFirst({
        where: { owner, node: node.name, action: { not: "change" } },
        orderBy: { seq: "asc" },
        include: { version: true },
      });
    const stored = source?.value ?? (scenario && (await firstEdit(ownerOf(scenario, pipeline, node)))?.version);
    return stored?.value ? parseExact(storedText(stored)) : undefined;
  };
}

/**
 * A field is applied to the node's whole value in `values` if there is one, and otherwise to the node's current value.
 */
export async function wholeValues(
  pipeline: PipelineDef,
  values: Values,
  valueIn: ValueOf,
  originalOf?: ValueOf,
): Promise<Values> {
  const wholes = new Map(Object.entries(values).filter(([name]) => splitField(name)[1] === undefined));
  for (const [name, value] of Object.entries(values)) {
    const [own, key] = splitField(name);
    if (key === undefined) continue;
    const node = inputNamed(pipeline, own);
    requireKeys(node, key);
    const whole = wholes.has(own) ? wholes.get(own) : await valueIn(node);
    const original = Object.hasOwn(values, own) ? values[own] : await originalOf?.(node);
    wholes.set(own, withField(node, whole, key, value, original));
  }
  return Object.fromEntries(wholes);
}

/** A form's initial values. Large values are omitted, as are those whose file cannot be read. */
export async function listStartingValues(ctx: Context, name: string): Promise<{ values: Record<string, string> }> {
  const { project, pipeline } = (await ctx.workspace.find(name)) ?? (await ctx.workspace.runnable(name));
  const starting = startingValues(ctx, { pipeline, projectDir: project.dir }, ctx.now());
  const values: Record<string, string> = {};
  for (const node of splitNodes(pipeline).inputs.filter((each) => dataKind(each) === "value")) {
    const value = await starting(node).catch((error) => (error instanceof Refusal ? undefined : Promise.reject(error)));
    const text = value === undefined ? undefined : stringifyExact(value);
    if (text && text.length <= INLINE_VALUE_BYTES) values[node.name] = text;
  }
  return { values };
}
