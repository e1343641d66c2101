import { floatText } from "@/server/domain/json-text";
import { typedAt } from "@/server/project/typed-json";

/** Expands `${…}` in Kedro's configuration. Anything that needs the project's own code is left as an `Unresolved`. */

/** A value that could not be resolved. Only the parameter that contains it fails. */
export class Unresolved {
  constructor(readonly why: string) {}
}

export type Tree = Map<unknown, unknown>;

type Lookup = (expression: string, path: unknown[]) => unknown;

const PLACEHOLDER = /\$\{([^${}]*)\}/g;
const NAME = /^[A-Za-z_][\w-]*$/;

const notUnderstood = (text: string) => new Unresolved(`only Kedro itself can resolve ${text}`);

/** Like Python's `str`, for the simple cases. */
function asText(value: unknown): string | undefined {
  if (typeof value === "string" || typeof value === "bigint") return String(value);
  if (typeof value === "boolean") return value ? "True" : "False";
  if (value === null) return "None";
  const isPlain = typeof value === "number" && (value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e16));
  return isPlain ? floatText(value) : undefined;
}

function filled(text: string, path: unknown[], lookUp: Lookup): unknown {
  // Escapes, and placeholders inside placeholders, have a grammar of their own.
  if (/\\\$\{/.test(text) || text.replace(PLACEHOLDER, "").includes("${")) return notUnderstood(text);
  const found = [...text.matchAll(PLACEHOLDER)];
  const values = found.map(([, expression = ""]) => lookUp(expression.trim(), path));
  if (found[0]?.[0] === text) return values[0];
  const texts = values.map(asText);
  if (texts.includes(undefined)) return values.find((each) => each instanceof Unresolved) ?? notUnderstood(text);
  return text.replace(PLACEHOLDER, () => texts.shift() as string);
}

function walk(value: unknown, path: unknown[], lookUp: Lookup): unknown {
  if (typeof value === "string") return filled(value, path, lookUp);
  if (Array.isArray(value)) return value.map((each, n) => walk(each, [...path, n], lookUp));
  if (!(value instanceof Map)) return value;
  const templated = [...value.keys()].find((key) => String(key).includes("${"));
  return templated
    ? notUnderstood(templated)
    : new Map([...value].map(([key, each]) => [key, walk(each, [...path, key], lookUp)]));
}

/** Parses the default in a resolver's arguments, if it is a simple literal. */
function literal(text: string): unknown {
  if (/^[-+]?(0|[1-9]\d*)$/.test(text)) return BigInt(text);
  if (/^[-+]?(0|[1-9]\d*)(\.\d*)?(e[-+]?\d+)?$/i.test(text)) return Number(text);
  if (/^(true|false|null)$/i.test(text)) return JSON.parse(text.toLowerCase());
  const quoted = /^(["'])([^"'\\]*)\1$/.exec(text)?.[2];
  return quoted ?? (/^(?!(inf|nan)$)[A-Za-z/][\w/.-]*$/i.test(text) ? text : notUnderstood(text));
}

const stepsOf = (key: string) => key.replace(/\[(\w+)\]/g, ".$1").split(".");

/**
 * Interpolates like OmegaConf, with Kedro's resolvers `globals` and `runtime_params`. A run has no runtime parameters.
 */
export function withOmegaConf(tree: Tree, globals: Tree): Tree {
  const open = new Set<string>();
  function valueAt(steps: unknown[], expression: string): unknown {
    if (open.has(steps.join("."))) return new Unresolved(`\${${expression}} refers to itself`);
    const found = typedAt(tree, steps as string[]);
    if (found === undefined) return notUnderstood(`\${${expression}}`);
    open.add(steps.join("."));
    const value = walk(found, steps, lookUp);
    open.delete(steps.join("."));
    return value;
  }
  const lookUp: Lookup = (expression, path) => {
    const [, dots, key] = /^(\.*)([\w.[\]-]+)$/.exec(expression) ?? [];
    if (key) return valueAt([...(dots ? path.slice(0, -dots.length) : []), ...stepsOf(key)], expression);
    const [, resolver, name = "", fallback] =
      /^(globals|runtime_params)\s*:\s*([\w.[\]-]+)\s*(?:,\s*(.+))?$/.exec(expression) ?? [];
    if (!resolver || name.startsWith("_")) return notUnderstood(`\${${expression}}`);
    const found = resolver === "globals" ? typedAt(globals, stepsOf(name)) : undefined;
    if (found !== undefined) return found;
    return fallback === undefined ? new Unresolved(`\${${expression}} has no value`) : literal(fallback);
  };
  return new Map([...tree].map(([key, value]) => [key, walk(value, [key], lookUp)]));
}

/** Interpolates like Kedro 0.18's TemplatedConfigLoader, for paths of plain names. */
export function withTemplates(tree: Tree, globals: Tree): Tree {
  const lookUp: Lookup = (expression) => {
    const [key = "", ...fallback] = expression.split("|");
    if (!key.split(".").every((step) => NAME.test(step) && !step.includes("-")))
      return notUnderstood(`\${${expression}}`);
    const found = typedAt(globals, key.split(".")) ?? (fallback.length > 0 ? fallback.join("|") : undefined);
    return found ?? new Unresolved(`\${${expression}} has no value`);
  };
  return new Map([...tree].map(([key, value]) => [key, walk(value, [key], lookUp)]));
}
