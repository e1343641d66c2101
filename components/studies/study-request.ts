import type { StudyRequest } from "@/server/contracts/study-routes";
import { displayOf } from "@/server/domain/display";
import { nodeNamed } from "@/server/domain/graph";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { MAX_TRIALS, type StudyKind } from "@/server/domain/study";
import { isDay } from "@/server/domain/timestamp";
import { distributionOf, numberOf, type Variation } from "./varied-input";

/** Converts the study form to a request. Reads only the fields that the question shows, and throws on invalid input. */

export type StudyFormValues = Partial<
  Record<
    | ("output" | "target" | "targetScenario" | "goal" | "other" | "limited" | "min" | "max" | "trials")
    | ("filterColumn" | "filterValue" | "time" | "cutoffs" | "actual"),
    string
  >
> & { by?: string[]; pairs?: CorrelationFormValues[] };

/** Two correlated inputs. */
export type CorrelationFormValues = { key: number; first?: string; second?: string; rank: string };

export function formatOf(pipeline: PipelineDef, output: string) {
  const [node = "", ...keys] = output.split(".");
  return displayOf(nodeNamed(pipeline, node), keys.length > 0 ? keys.join(".") : undefined);
}

function trialsIn(text = ""): number | undefined {
  const trials = text.trim() ? numberOf("The number of trials", text) : undefined;
  if (trials === undefined || (Number.isInteger(trials) && trials >= 1 && trials <= MAX_TRIALS)) return trials;
  throw new Error(`The number of trials must be a whole number from 1 to ${MAX_TRIALS.toLocaleString("en-US")}.`);
}

function constraintsIn(
  pipeline: PipelineDef,
  { limited, min = "", max = "" }: StudyFormValues,
): StudyRequest["constraints"] {
  if (!limited) return undefined;
  const format = formatOf(pipeline, limited);
  const [low, high] = [min, max].map((text) =>
    text.trim() ? numberOf(`A limit of ${format.title}`, text, format) : undefined,
  );
  if (low === undefined && high === undefined) throw new Error(`Give ${format.title} a lower or an upper limit.`);
  if (low !== undefined && high !== undefined && low > high)
    throw new Error(`The lower limit of ${format.title} is above its upper limit.`);
  return { [limited]: { min: low, max: high } };
}

function backtestIn({ time, cutoffs = "", actual, by = [] }: StudyFormValues) {
  const days = cutoffs.split(/[\s,;]+/).filter(Boolean);
  const unfit = days.find((day) => !isDay(day));
  if (!time || !actual)
    throw new Error(
      "A back-test needs an input with a column of dates, and a table of actuals. Run the scenario first.",
    );
  if (unfit !== undefined || days.length === 0) throw new Error("Write each cut-off as a date, such as 2026-03-31.");
  if (by.length === 0) throw new Error("Tick the columns on which the forecast and the actuals are matched.");
  return { time, cutoffs: days, actual, by };
}

function correlationsIn({ pairs = [] }: StudyFormValues): StudyRequest["correlations"] {
  const correlations = pairs.map(({ first, second, rank: text }) => {
    const rank = numberOf("A rank correlation", text);
    if (!first || !second) throw new Error("Pick both inputs that move together.");
    if (Math.abs(rank) > 1) throw new Error("A rank correlation lies between -1 and 1.");
    return { inputs: [first, second] as [string, string], rank };
  });
  return correlations.length > 0 ? correlations : undefined;
}

export function requestOf(
  { id, definition: pipeline }: { id: string; definition: PipelineDef },
  kind: StudyKind,
  typed: StudyFormValues,
  rows: { node: NodeDef; variation: Variation }[],
): StudyRequest {
  const { output, other, filterColumn, filterValue = "", targetScenario, by = [] } = typed;
  if (!output) throw new Error("A study is about a number. Run the scenario first, if one of its outputs holds some.");
  const common = {
    kind,
    output,
    scenario: id,
    seed: 0,
    where: filterColumn ? { [filterColumn]: filterValue } : undefined,
    trials: kind === "tornado" || kind === "backtest" ? undefined : trialsIn(typed.trials),
  };
  if (filterColumn && !filterValue) throw new Error(`Type the value of ${filterColumn} whose rows count.`);
  if (kind === "backtest") return { ...common, ...backtestIn(typed) };
  if (kind === "explain" && !other) throw new Error("Pick the other scenario.");
  if (kind === "explain") return { ...common, other };
  const varied = rows.filter(({ variation }) => variation.isOn);
  if (varied.length === 0) throw new Error("Tick an input to vary.");
  const inputs = Object.fromEntries(varied.map(({ node, variation }) => [node.name, distributionOf(node, variation)]));
  if (kind === "simulate")
    return { ...common, inputs, by: by.length > 0 ? by : undefined, correlations: correlationsIn(typed) };
  if (kind === "seek" && targetScenario) return { ...common, inputs, target: { scenario: targetScenario } };
  if (kind === "seek")
    return { ...common, inputs, target: numberOf("The target", typed.target ?? "", formatOf(pipeline, output)) };
  if (kind !== "optimize") return { ...common, inputs };
  return { ...common, inputs, goal: typed.goal as "min" | "max", constraints: constraintsIn(pipeline, typed) };
}
