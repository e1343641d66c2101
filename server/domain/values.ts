import type { Json } from "./json";
import { type GivenValue, JsonText, parseExact, plainValue, stringifyExact } from "./json-text";
import type { NodeDef } from "./node-definition";
import { isDay, normalTimestamp, timestampMs } from "./timestamp";
import { clipped, listed } from "./wording";

const EXPECTED = {
  string: "text",
  number: "a number",
  integer: "a whole number",
  boolean: "true or false",
  date: "a date as YYYY-MM-DD",
  timestamp: "a date and a time, such as 2024-01-31T09:30:00 or 2024-01-31T09:30:00+01:00",
  json: "JSON",
  table: "a file",
  file: "a file",
  model: "a model that a task made",
  object: "an object that a task made",
  figure: "a figure that a task made",
};

/** Converts a value to the node's type. An invalid value is returned unchanged, for valueProblem to reject. */
export function nodeValue({ type }: Pick<NodeDef, "type">, given: GivenValue): Json {
  if (type === "timestamp") return normalTimestamp(given) ?? plainValue(given);
  return type === "number" && given instanceof JsonText ? JSON.parse(given.text) : plainValue(given);
}

export function defaultOf({ default: plain, exactDefault }: NodeDef): GivenValue | undefined {
  return exactDefault === undefined ? plain : new JsonText(exactDefault);
}

function hasType(type: NodeDef["type"], value: unknown): boolean {
  switch (type) {
    case "string":
    case "boolean":
      return typeof value === type;
    case "number":
      return Number.isFinite(value);
    case "integer":
      return Number.isSafeInteger(value) || isLargeInteger(value);
    case "date":
      return isDay(value);
    case "timestamp":
      return normalTimestamp(value) !== undefined;
    default:
      return type === "json" && value !== undefined;
  }
}

export const isNumberNode = ({ type }: Pick<NodeDef, "type">) => type === "number" || type === "integer";

/** An integer that is too large for a JavaScript number is passed as a string. */
export function isLargeInteger(value: unknown): boolean {
  return typeof value === "string" && /^-?[1-9]\d*$/.test(value) && !Number.isSafeInteger(Number(value));
}

function shown(value: unknown): string {
  return clipped(typeof value === "number" ? String(value) : (JSON.stringify(value) ?? "nothing"), 60);
}

function allowedRange({ min, max, type }: NodeDef): string {
  if (min !== undefined && max !== undefined) return `between ${min} and ${max}`;
  if (type === "date" || type === "timestamp") return min !== undefined ? `${min} or later` : `${max} or earlier`;
  return min !== undefined ? `at least ${min}` : `at most ${max}`;
}

/** Why the value is invalid for the node, in a message that says what is allowed. */
export function valueProblem(node: NodeDef, given: GivenValue | undefined): string | undefined {
  const value = given === undefined ? undefined : nodeValue(node, given);
  const refuse = (allowed: string) => `${node.name} must be ${allowed}, not ${shown(value)}.`;
  if (node.choices && !node.choices.some((choice) => JSON.stringify(choice) === JSON.stringify(value))) {
    return refuse(listed(node.choices.map(shown), "or"));
  }
  if (!hasType(node.type, value)) return refuse(EXPECTED[node.type]);
  const point = (each: unknown) =>
    node.type === "timestamp" ? timestampMs(String(each)) : node.type === "date" ? String(each) : Number(each);
  const { min, max } = node;
  if ((min !== undefined && point(value) < point(min)) || (max !== undefined && point(value) > point(max))) {
    return refuse(allowedRange(node));
  }
  return undefined;
}

/** The only choice that matches the text, ignoring case and spacing. */
export function matchingChoice(choices: readonly Json[], text: string): string | undefined {
  if (choices.includes(text)) return text;
  const plain = (each: string) => each.normalize("NFKC").trim().replace(/\s+/g, " ").toLowerCase();
  const alike = choices.filter((choice) => typeof choice === "string" && plain(choice) === plain(text));
  return alike.length === 1 ? String(alike[0]) : undefined;
}

const NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d+))?\s*(%?)$/i;

/** Parses a typed number. If the node is shown as a percentage, "20%" is 0.2. */
export function numberFromText({ percent }: Pick<NodeDef, "percent">, text: string): number | undefined {
  const [, digits, exponent = "0", sign] = NUMBER.exec(text.trim()) ?? [];
  if (!digits || (sign && !percent)) return undefined;
  // The decimal point is moved in the text, because 1.1 / 100 is not the same float as 0.011.
  return Number(`${digits}e${BigInt(exponent) - BigInt(sign ? 2 : 0)}`);
}

/** Parses user input. Text that does not fit the type is returned unchanged, for valueProblem to reject. */
export function valueFromText(
  node: Pick<NodeDef, "type" | "choices" | "percent"> & { name?: string },
  text: string,
): GivenValue | undefined {
  const trimmed = text.trim();
  switch (node.type) {
    case "number":
    case "integer": {
      if (node.type === "integer" && isLargeInteger(trimmed)) return trimmed;
      // A field of a JSON value may hold an integer of any size.
      if (node.name?.includes(".") && isLargeInteger(trimmed)) return new JsonText(trimmed);
      return numberFromText(node, text) ?? text;
    }
    case "boolean":
      return /^(true|false)$/i.test(trimmed) ? trimmed.toLowerCase() === "true" : text;
    case "date":
      return trimmed;
    case "timestamp":
      return normalTimestamp(trimmed) ?? text;
    case "json":
      try {
        return parseExact(trimmed);
      } catch {
        // A string is a valid JSON value, so returning the text would accept malformed JSON as a string.
        return undefined;
      }
    default:
      return matchingChoice(node.choices ?? [], text) ?? text;
  }
}

export function valueToText(node: Pick<NodeDef, "type">, given: GivenValue): string {
  if (node.type === "json") return stringifyExact(given);
  const value = nodeValue(node, given);
  return typeof value === "string" ? value : JSON.stringify(value);
}
