import { Refusal } from "./errors";
import { nodeNamed, producers } from "./graph";
import type { Json } from "./json";
import type { GivenValue } from "./json-text";
import type { NodeDef } from "./node-definition";
import type { PipelineDef } from "./pipeline-definition";
import type { Rule } from "./rules";
import { hasSideEffects, neededNodes, type TaskDef } from "./task-definition";
import { counted } from "./wording";

export const STUDY_KINDS = ["explain", "tornado", "simulate", "sensitivity", "seek", "optimize", "backtest"] as const;
export type StudyKind = (typeof STUDY_KINDS)[number];

export const MAX_TRIALS = 200_000;
export const MAX_STUDY_INPUTS = 50;
/** Every trial of a band stores a sum for each group, which is why both are limited. */
export const [MAX_BAND_GROUPS, MAX_BAND_TRIALS] = [1000, 10_000];
export const [MAX_CUTOFFS, MAX_BACKTEST_GROUPS] = [120, 200_000];
/** With up to this many inputs, `explain` tries every combination of them. */
const MAX_EXACT_EXPLAIN_INPUTS = 10;
/** The pipeline name of a hidden scenario, which holds the runs of a study or a preview. No real pipeline can have it. */
export const HOLDER_PIPELINE = "~study";

export type Distribution =
  | { uniform: [low: number, high: number] }
  | { triangular: [low: number, mode: number, high: number] }
  | { normal: [mean: number, sd: number] }
  | { lognormal: [mean: number, sd: number] }
  | { choices: GivenValue[]; weights?: number[] };

export type Bounds = { min?: number; max?: number };

/** A number that is measured in each trial: a node, a value inside a node, or the sum of a table's column. */
export type Measure = {
  label: string;
  node: string;
  /** The dotted path to the value, or the column's name. */
  key?: string;
  /** Present for a column: which rows count, and the groups that also get a sum of their own. */
  sum?: { where?: Rule["where"]; by?: string[]; maxGroups?: number };
};

/** A group's values in the `by` columns, and its sum. The sum is null if the column is null in all the group's rows. */
export type GroupSum = [keys: Json[], sum: number | null];

export function measureOf(pipeline: PipelineDef, label: string): Measure {
  const [name = "", ...keys] = label.split(".");
  const { type, format } = nodeNamed(pipeline, name);
  const refuse = (why: string) => new Refusal("invalid_value", `A study needs a number, and ${why}.`);
  if (type === "table") {
    if (format === "memory") throw refuse(`${name} is a memory node, whose rows are never stored`);
    if (keys.length === 0) throw refuse(`${name} is a table. Name the column to sum, as ${name}.COLUMN`);
    return { label, node: name, key: keys.join("."), sum: {} };
  }
  if (keys.length > 0 && type !== "json" && type !== "object")
    throw refuse(`${name} is of type ${type}, which has no keys`);
  if (keys.length === 0 && type === "json") throw refuse(`${name} is JSON. Name one of its keys, as ${name}.KEY`);
  if (keys.length === 0 && !["number", "integer", "object"].includes(type)) throw refuse(`${name} is of type ${type}`);
  return { label, node: name, key: keys.length > 0 ? keys.join(".") : undefined };
}

/** The part of a node's value that the measure refers to. A key may itself contain a dot. */
export function measuredValue(value: unknown, { key }: Pick<Measure, "key">): unknown {
  if (key === undefined) return value;
  if (typeof value !== "object" || value === null) return undefined;
  if (Object.hasOwn(value, key)) return Reflect.get(value, key);
  const [first = "", ...rest] = key.split(".");
  return rest.length > 0 ? measuredValue(measuredValue(value, { key: first }), { key: rest.join(".") }) : undefined;
}

/** The tasks needed to compute these nodes, in order. Nodes for which `isGiven` is true need no task. */
export function tasksFor(pipeline: PipelineDef, nodes: string[], isGiven: (node: string) => boolean): TaskDef[] {
  const written = producers(pipeline.tasks);
  const makers = (names: string[]) => names.flatMap((name) => (isGiven(name) ? [] : (written.get(name)?.name ?? [])));
  const needed = new Set(makers(nodes));
  for (const task of pipeline.tasks.toReversed())
    if (needed.has(task.name)) for (const name of [...makers(neededNodes(task)), ...task.after]) needed.add(name);
  return pipeline.tasks.filter(({ name }) => needed.has(name));
}

/** Maps each task to the varied nodes that it depends on. A task with none has the same result in every trial. */
export function variedUpstream(tasks: TaskDef[], varied: string[]): Map<string, string[]> {
  const behind = new Map(varied.map((name) => [name, [name]]));
  const found = new Map<string, string[]>();
  for (const task of tasks) {
    const own = [...new Set(neededNodes(task).flatMap((name) => behind.get(name) ?? []))];
    found.set(task.name, own);
    for (const name of task.outputs) behind.set(name, [...own, ...(varied.includes(name) ? [name] : [])]);
  }
  return found;
}

export function refuseOutsideWrites(tasks: TaskDef[]): void {
  const task = tasks.find(hasSideEffects);
  if (task)
    throw new Refusal(
      "conflict",
      `A study changes nothing outside the store, and this one would need ${task.name}, which ${task.writesOutside ? "writes there" : "has no outputs and runs only for its effects"}. Study an output that comes before it.`,
    );
}

/**
 * The maximum number of trials that the study will run. `ends` counts the values that a tornado tries over all inputs.
 */
export function plannedTrials(kind: StudyKind, inputs: number, ends: TornadoEnds, most?: number): number {
  function atLeast(needed: number): number {
    if (most !== undefined && most < needed)
      throw new Refusal(
        "invalid_value",
        `trials: With ${counted(inputs, "input")}, this question needs at least ${counted(needed, "trial")}.`,
      );
    return needed;
  }
  switch (kind) {
    case "explain": {
      const all = 2 ** inputs;
      const allowed = most ?? (inputs <= MAX_EXACT_EXPLAIN_INPUTS ? all : 2000);
      if (all <= allowed) return all;
      // The two scenarios, plus the steps between them for each ordering of the inputs.
      return 2 + Math.floor((Math.max(allowed, atLeast(inputs + 1)) - 2) / (inputs - 1)) * (inputs - 1);
    }
    case "tornado":
      atLeast(1 + ends.fewest);
      return 1 + (1 + ends.all <= (most ?? MAX_TRIALS) ? ends.all : ends.fewest);
    case "sensitivity": {
      // Sobol's method needs the number of samples to be a power of two. Each sample takes this many trials.
      const each = inputs + 2;
      atLeast(2 * each);
      return each * 2 ** Math.floor(Math.log2((most ?? 1024 * each) / each));
    }
    default:
      return most ?? (kind === "simulate" ? 1000 : 100);
  }
}

type TornadoEnds = { all: number; fewest: number };

/**
 * How many values a tornado tries. It tries every choice, or only the two extremes of numeric choices if there are too
 * few trials.
 */
export function tornadoEnds(distributions: Distribution[]): TornadoEnds {
  const ends = { all: 0, fewest: 0 };
  for (const distribution of distributions) {
    const choices = "choices" in distribution ? distribution.choices : [0, 1];
    ends.all += choices.length;
    ends.fewest += choices.every((each) => typeof each === "number") ? Math.min(2, choices.length) : choices.length;
  }
  return ends;
}

/** The initial position of a histogram's line: 0 if there are outputs on both sides of it, otherwise their median. */
export function defaultThreshold(quantiles: number[]): number {
  const [low = 0, high = 0, median = 0] = [quantiles[0], quantiles.at(-1), quantiles[quantiles.length >> 1]];
  return low < 0 && high > 0 ? 0 : Number(median.toPrecision(6));
}

export const isNumeric = ({ type }: NodeDef) => type === "number" || type === "integer";

/** In `explain`: the part of the change that is due to different code rather than to the inputs. */
export const CODE_PART = "$code";
