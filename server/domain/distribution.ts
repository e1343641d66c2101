import { styleOf } from "./display";
import { Refusal } from "./errors";
import type { GivenValue } from "./json-text";
import { dataKind, type NodeDef } from "./node-definition";
import { type Distribution, isNumeric } from "./study";
import { valuesFromText } from "./sweep-values";
import { numberFromText, valueProblem } from "./values";
import { listed } from "./wording";

export const SHAPES = {
  uniform: ["low", "high"],
  triangular: ["low", "mode", "high"],
  normal: ["mean", "sd"],
  lognormal: ["mean", "sd"],
} as const;
export type DistributionKind = keyof typeof SHAPES;

function choicesProblem(node: NodeDef, choices: GivenValue[], weights?: number[]): string | undefined {
  if (new Set(choices.map((each) => JSON.stringify(each))).size < choices.length) return "it has a choice twice";
  if (weights && weights.length !== choices.length) return "it needs one weight for each choice";
  if (weights?.some((each) => each < 0) || weights?.every((each) => each === 0))
    return "its weights may not be negative, nor all zero";
  return choices.map((each) => valueProblem(node, each)).find(Boolean);
}

function shapeProblem(node: NodeDef, shape: DistributionKind, numbers: number[]): string | undefined {
  if (!isNumeric(node) || node.choices)
    return `${node.name} ${node.choices ? "has its own choices" : `is of type ${node.type}`}, so give it choices`;
  const [first = 0, second = 0] = numbers;
  if (shape === "normal" || shape === "lognormal") {
    if (!(second > 0)) return "its sd must be above 0";
    if (shape === "lognormal" && !(first > 0)) return "its mean is that of the value itself, and must be above 0";
    return valueProblem({ ...node, type: "number" }, first);
  }
  const last = numbers.at(-1) ?? 0;
  if (!(first < last) || !Number.isFinite(last - first)) return "its low must be below its high";
  if (second < first || second > last) return "its mode must lie between its low and its high";
  return valueProblem(node, first) ?? valueProblem(node, last);
}

/**
 * Rejects a distribution that could draw a value which is invalid for the node. A normal distribution is truncated at
 * the node's `min` and `max`.
 */
export function checkDistribution(node: NodeDef, distribution: Distribution): void {
  const [[shape, numbers]] = Object.entries(distribution) as [[DistributionKind, number[]]];
  const problem =
    dataKind(node) !== "value"
      ? `it is a ${node.type}, and only a value can be varied`
      : "choices" in distribution
        ? choicesProblem(node, distribution.choices, distribution.weights)
        : shapeProblem(node, shape, numbers);
  if (problem) throw new Refusal("invalid_value", `${node.name} cannot be varied so: ${problem.replace(/\.$/, "")}.`);
}

/** Parses user input: `uniform(0, 1)`, `0..1`, `choices(a, b)`, or a sweep's syntax, such as `a,b` or `*`. */
export function distributionFromText(node: NodeDef, text: string): Distribution {
  const range = isNumeric(node) && /^\s*(\S+?)\s*\.\.\s*([^\s:]+)\s*$/.exec(text);
  const [, name = "choices", inside = text] = range
    ? ["", "uniform", `${range[1]},${range[2]}`]
    : (/^\s*([a-z]+)\((.*)\)\s*$/s.exec(text) ?? []);
  if (name === "choices") return { choices: valuesFromText(node, inside) };
  const names = Object.hasOwn(SHAPES, name) ? SHAPES[name as DistributionKind] : undefined;
  const numbers = inside.split(",").map((part) => numberFromText(node, part) ?? Number.NaN);
  if (numbers.length === names?.length && numbers.every(Number.isFinite)) return { [name]: numbers } as Distribution;
  const forms = Object.entries(SHAPES).map(([shape, parts]) => `${shape}(${parts.join(",")})`);
  const wanted = names ? `${name}(${names.join(",")})` : listed([...forms, "choices(a,b)"], "or");
  throw new Refusal("invalid_value", `${node.name} cannot be varied as "${text}". Write ${wanted}.`);
}

/**
 * A form's initial distribution: the node's choices, its `min` and `max`, or else 20% (for a year, five years) on
 * either side of its value.
 */
export function suggestedDistribution(node: NodeDef, value: unknown): Distribution | undefined {
  const choices = node.choices ?? (node.type === "boolean" ? [false, true] : undefined);
  if (choices) return { choices };
  if (!isNumeric(node)) return undefined;
  const middle = typeof value === "number" ? value : Number(node.min ?? node.max ?? 0);
  const isYear = node.type === "integer" && styleOf([middle]).isYear && !node.unit;
  const reach = isYear ? 5 : Math.abs(middle) / 5 || 1;
  const whole = (round: (n: number) => number, n: number) =>
    node.type === "integer" ? round(n) : Number(n.toPrecision(3));
  return {
    uniform: [
      Number(node.min ?? whole(Math.floor, middle - reach)),
      Number(node.max ?? whole(Math.ceil, middle + reach)),
    ],
  };
}
