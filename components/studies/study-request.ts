import type { StudyRequest } from "@/server/contracts/study-routes";
import type { NodeDef, PipelineDef } from "@/server/domain/definition";
import { displayOf } from "@/server/domain/display";
import { nodeNamed } from "@/server/domain/graph";
import { MAX_TRIALS, type StudyKind } from "@/server/domain/study";
import { distributionOf, numberOf, type Variation } from "./varied-input";

/** From what a person has filled in to a request. It reads only the fields that the question shows, and throws what is wrong. */

export type Typed = Partial<
  Record<"output" | "target" | "goal" | "other" | "limited" | "min" | "max" | "trials", string>
>;

export function formatOf(pipeline: PipelineDef, output: string) {
  const [node = "", ...keys] = output.split(".");
  return displayOf(nodeNamed(pipeline, node), keys.length > 0 ? keys.join(".") : undefined);
}

function trialsIn(text = ""): number | undefined {
  const trials = text.trim() ? numberOf("The number of trials", text) : undefined;
  if (trials === undefined || (Number.isInteger(trials) && trials >= 1 && trials <= MAX_TRIALS)) return trials;
  throw new Error(`The number of trials must be a whole number from 1 to ${MAX_TRIALS.toLocaleString("en-US")}.`);
}

function constraintsIn(pipeline: PipelineDef, { limited, min = "", max = "" }: Typed): StudyRequest["constraints"] {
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

export function requestOf(
  { id, definition: pipeline }: { id: string; definition: PipelineDef },
  kind: StudyKind,
  typed: Typed,
  rows: { node: NodeDef; variation: Variation }[],
): StudyRequest {
  const { output, other } = typed;
  if (!output) throw new Error("A study is about a number. Run the scenario first, if one of its outputs holds some.");
  const common = {
    kind,
    output,
    scenario: id,
    seed: 0,
    trials: kind === "tornado" ? undefined : trialsIn(typed.trials),
  };
  if (kind === "explain" && !other) throw new Error("Pick the other scenario.");
  if (kind === "explain") return { ...common, other };
  const varied = rows.filter(({ variation }) => variation.isOn);
  if (varied.length === 0) throw new Error("Tick an input to vary.");
  const inputs = Object.fromEntries(varied.map(({ node, variation }) => [node.name, distributionOf(node, variation)]));
  if (kind === "seek")
    return { ...common, inputs, target: numberOf("The target", typed.target ?? "", formatOf(pipeline, output)) };
  if (kind !== "optimize") return { ...common, inputs };
  return { ...common, inputs, goal: typed.goal as "min" | "max", constraints: constraintsIn(pipeline, typed) };
}
