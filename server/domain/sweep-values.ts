import { daysAfter } from "./cycle";
import { Refusal } from "./errors";
import { type GivenValue, membersOf, parseExact } from "./json-text";
import type { NodeDef } from "./node-definition";
import { readNumber } from "./number-text";
import { isNumberNode, valueFromText, valueProblem, valueToText } from "./values";

export const MAX_SWEEP = 5000;

export type SweepRange = { from: number | string; to: number | string; step?: number };

/** The distinct values that an input takes in a sweep. A range may be descending, and a date range steps in days. */
export function sweptValues(node: NodeDef, given: GivenValue[] | SweepRange): GivenValue[] {
  const identity = (value: GivenValue) => (node.type === "json" ? valueToText(node, value) : JSON.stringify(value));
  if (Array.isArray(given)) return [...new Map(given.map((value) => [identity(value), value])).values()];
  const { from, to } = given;
  const type = { date: "string", number: "number", integer: "number" }[node.type as string];
  if (typeof from !== type || typeof to !== type)
    throw new Refusal("invalid_value", `A range suits numbers and dates, and ${node.name} is of type ${node.type}.`);
  const span = typeof from === "string" ? (Date.parse(String(to)) - Date.parse(from)) / 86_400_000 : Number(to) - from;
  if (given.step === 0 || ((given.step ?? 1) < 0 && span > 0))
    throw new Refusal("invalid_value", `The range of ${node.name} never reaches its end in steps of ${given.step}.`);
  const size = Math.abs(given.step ?? 1);
  const step = span < 0 ? -size : size;
  // Allow for rounding, so that 0.1 to 0.3 in steps of 0.1 reaches its end and does not contain 0.30000000000000004.
  const count = Math.floor(span / step + 1e-9) + 1;
  if (!(count >= 1))
    throw new Refusal("invalid_value", `The range of ${node.name} has an end that is not a valid ${node.type}.`);
  if (count > MAX_SWEEP) throw tooMany(count);
  const tidy = (value: number) =>
    Number.isInteger(value)
      ? value
      : Number(value.toFixed(Math.min(100, Math.max(0, 10 - Math.floor(Math.log10(size)))))) + 0;
  return sweptValues(
    node,
    Array.from({ length: count }, (_, n) =>
      typeof from === "string" ? daysAfter(from, n * step) : tidy(from + n * step),
    ),
  );
}

function tooMany(count: number): Refusal {
  return new Refusal(
    "too_large",
    `That is ${count.toLocaleString("en-US")} scenarios, and a sweep may have ${MAX_SWEEP.toLocaleString("en-US")}. Choose fewer values.`,
  );
}

/** The last input changes fastest. */
export function combinations(lists: [name: string, values: GivenValue[]][]): Record<string, GivenValue>[] {
  const count = lists.reduce((product, [, values]) => product * values.length, 1);
  if (count > MAX_SWEEP) throw tooMany(count);
  return lists.reduce<Record<string, GivenValue>[]>(
    (all, [name, values]) => all.flatMap((each) => values.map((value) => ({ ...each, [name]: value }))),
    [{}],
  );
}

const RANGE = /^([^:]+?)\.\.([^.:][^:]*|\.\d[^:]*)(?::(.+))?$/;

/** Reads "1..10", "0..1:0.25", "10..0:-2" or "1,000..5,000:1,000" as a range. */
function rangeFromText(node: NodeDef, text: string): SweepRange | undefined {
  const [, ...parts] = RANGE.exec(text) ?? [];
  const read = (part = "") => (/^\s*\d{4}-\d\d-\d\d\s*$/.test(part) ? part.trim() : readNumber(part, node).value);
  const [from, to, step] = parts.map(read);
  if (from === undefined || to === undefined || (parts[2] && typeof step !== "number")) return undefined;
  // The default step of 1 would be 100%.
  const usualStep = node.percent && text.includes("%") ? 0.01 : undefined;
  return { from, to, step: typeof step === "number" ? step : usualStep };
}

/**
 * A comma separates values, as in "100,200". It separates thousands where the values have another separator, as in
 * "1,000, 2,500" or "1,500; 2,500", and where a group begins with a zero, as in "15,000".
 */
function numbersFromText(node: NodeDef, text: string): (GivenValue | undefined)[] {
  const chunks = text.split(/,\s|;/);
  const items = chunks.flatMap((chunk) => {
    const hasZeroGroup = /\d,0\d\d(?!\d)/.test(chunk);
    if ((hasZeroGroup || chunks.length > 1) && readNumber(chunk, node).value !== undefined) return chunk;
    if (!hasZeroGroup) return chunk.split(",");
    const advice = "Put a space after each comma between values, as in 1,000, 2,000.";
    throw new Refusal("invalid_value", `The values of ${node.name} can be read in more than one way. ${advice}`);
  });
  return items.map((item) => {
    const { value, exact } = readNumber(item, node);
    return valueFromText(node, exact?.text ?? String(value ?? item.trim()));
  });
}

/** Parses user input: comma-separated values, a range, or * for all the node's choices. */
export function valuesFromText(node: NodeDef, text: string): GivenValue[] {
  const all = text.trim() === "*" && (node.choices ?? (node.type === "boolean" ? [true, false] : undefined));
  const range = node.type !== "string" && rangeFromText(node, text);
  const typed = () =>
    (node.type === "json"
      ? valueFromText(node, `[${text}]`) && membersOf(`[${text}]`).map(([, item]) => parseExact(item))
      : isNumberNode(node)
        ? numbersFromText(node, text)
        : text.split(",").map((part) => valueFromText(node, part.trim()))) as GivenValue[] | undefined;
  const given = all || range || typed();
  if (!given) throw new Refusal("invalid_value", `The values of ${node.name} must be valid JSON, between commas.`);
  const values = sweptValues(node, given);
  const problem = values.map((value) => valueProblem(node, value)).find(Boolean);
  if (problem) throw new Refusal("invalid_value", problem);
  return values;
}
