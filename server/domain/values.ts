import type { Json, NodeDef } from "./definition";
import { clipped, listed } from "./wording";

const EXPECTED = {
  string: "text",
  number: "a number",
  integer: "a whole number",
  boolean: "true or false",
  date: "a date as YYYY-MM-DD",
  json: "JSON",
  table: "a file",
  file: "a file",
  model: "a model that a task made",
};

export function isDay(value: unknown): value is string {
  if (typeof value !== "string" || !/^\d{4}-\d\d-\d\d$/.test(value)) return false;
  const parsed = new Date(value);
  // Date rolls 30 February over into March.
  return !Number.isNaN(parsed.getTime()) && parsed.toISOString().startsWith(value);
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
    default:
      return type === "json" && value !== undefined;
  }
}

/** An integer that a JavaScript number cannot hold travels as a string. */
export function isLargeInteger(value: unknown): boolean {
  return typeof value === "string" && /^-?[1-9]\d*$/.test(value) && !Number.isSafeInteger(Number(value));
}

function shown(value: unknown): string {
  return clipped(typeof value === "number" ? String(value) : (JSON.stringify(value) ?? "nothing"), 60);
}

function allowedRange({ min, max, type }: NodeDef): string {
  if (min !== undefined && max !== undefined) return `between ${min} and ${max}`;
  if (type === "date") return min !== undefined ? `${min} or later` : `${max} or earlier`;
  return min !== undefined ? `at least ${min}` : `at most ${max}`;
}

/** Why the node cannot hold the value, naming what is allowed. */
export function valueProblem(node: NodeDef, value: unknown): string | undefined {
  const refuse = (allowed: string) => `${node.name} must be ${allowed}, not ${shown(value)}.`;
  if (node.choices && !node.choices.some((choice) => JSON.stringify(choice) === JSON.stringify(value))) {
    return refuse(listed(node.choices.map(shown), "or"));
  }
  if (!hasType(node.type, value)) return refuse(EXPECTED[node.type]);
  const point = node.type === "date" ? String(value) : Number(value);
  if ((node.min !== undefined && point < node.min) || (node.max !== undefined && point > node.max)) {
    return refuse(allowedRange(node));
  }
  return undefined;
}

/** The one choice that the text is, but for its case and spacing. */
export function choiceMeant(choices: readonly Json[], text: string): string | undefined {
  if (choices.includes(text)) return text;
  const plain = (each: string) => each.normalize("NFKC").trim().replace(/\s+/g, " ").toLowerCase();
  const alike = choices.filter((choice) => typeof choice === "string" && plain(choice) === plain(text));
  return alike.length === 1 ? String(alike[0]) : undefined;
}

/** Reads what a person typed. Text that does not fit the type is returned as it is, for valueProblem to refuse. */
export function valueFromText(node: Pick<NodeDef, "type" | "choices">, text: string): Json | undefined {
  const trimmed = text.trim();
  switch (node.type) {
    case "number":
    case "integer": {
      if (node.type === "integer" && isLargeInteger(trimmed)) return trimmed;
      return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(trimmed) ? Number(trimmed) : text;
    }
    case "boolean":
      return /^(true|false)$/i.test(trimmed) ? trimmed.toLowerCase() === "true" : text;
    case "date":
      return trimmed;
    case "json":
      try {
        return JSON.parse(trimmed);
      } catch {
        // Any string is valid JSON content, so broken JSON must not pass as one.
        return undefined;
      }
    default:
      return choiceMeant(node.choices ?? [], text) ?? text;
  }
}

export function valueToText(node: Pick<NodeDef, "type">, value: Json): string {
  return typeof value === "string" && node.type !== "json" ? value : JSON.stringify(value);
}
