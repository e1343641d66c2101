import { Refusal } from "./errors";
import { nodeNamed } from "./graph";
import type { Json } from "./json";
import { floatText, type GivenValue, membersOf, parseExact, plainValue, stringifyExact } from "./json-text";
import type { NodeDef, NodeType } from "./node-definition";
import type { PipelineDef } from "./pipeline-definition";
import { declaredName } from "./rule-steps";
import { numberOf, type Rule, withNumber } from "./rules";
import { defaultOf, isLargeInteger, valueProblem } from "./values";
import { clipped, listed } from "./wording";

/**
 * A field is one key of a `json` node's object, at any depth, and is named `node.key`. It can be set, swept and studied
 * on its own. Fields are not declared: a field exists if the node's value has the key, and takes its type from the
 * value.
 *
 * The numeric operand of a table's rule is also a field, named `table.rule`. The whole value is then the table's list
 * of rules.
 */

/** `node` is a synthetic node with the field's full name, used wherever an input is validated or displayed. */
export type Field = { node: NodeDef; key: string; value: GivenValue };

/** An object with more fields is edited as JSON, because its form would be too long to read. */
const MAX_IN_A_FORM = 40;

/** Node names contain no dots, so the first dot ends the node's name. */
export function splitField(name: string): [node: string, key?: string] {
  const dot = name.indexOf(".");
  return dot < 0 ? [name] : [name.slice(0, dot), name.slice(dot + 1)];
}

/** If a key appears twice, the last one wins. */
const entriesOf = (text: string) => new Map(text.startsWith("{") ? membersOf(text) : []);

/** The path of keys to the field, and the field's JSON. A key may itself contain a dot. */
function locate(text: string, key: string): { path: string[]; text: string } | undefined {
  const entries = entriesOf(text);
  const own = entries.get(key);
  if (own !== undefined) return { path: [key], text: own };
  for (const [first, inner] of entries) {
    const found = key.startsWith(`${first}.`) && locate(inner, key.slice(first.length + 1));
    if (found) return { ...found, path: [first, ...found.path] };
  }
  return undefined;
}

/** The leaves of the value: all members except non-empty objects. */
function leavesOf(text: string): [key: string, text: string][] {
  return [...entriesOf(text)].flatMap(([key, inner]): [string, string][] => {
    const below = leavesOf(inner);
    return below.length > 0 ? below.map(([rest, leaf]) => [`${key}.${rest}`, leaf]) : [[key, inner]];
  });
}

const isWholeText = (text: string) => /^-?\d+$/.test(text);

/**
 * A user who wrote `10` may want to try 10.5, so a whole number gets the type `number`. Only one that is too large for
 * a float gets `integer`.
 */
function typeOf(text: string): NodeType {
  if (text.startsWith('"')) return "string";
  if (text === "true" || text === "false") return "boolean";
  if (isLargeInteger(text)) return "integer";
  return /^-?\d/.test(text) ? "number" : "json";
}

function nodeForField({ name, fields = {}, scope }: NodeDef, key: string, type: NodeType): NodeDef {
  return { ...(Object.hasOwn(fields, key) && fields[key]), name: `${name}.${key}`, type, scope };
}

const fieldFrom = (node: NodeDef, key: string, text: string): Field => ({
  node: nodeForField(node, key, typeOf(text)),
  key,
  value: parseExact(text),
});

/** The fields that a form shows instead of the node. If there are none, the form shows the node itself. */
export function fieldsOf(node: NodeDef, whole: GivenValue | undefined): Field[] {
  const leaves = node.type === "json" && !node.choices && whole !== undefined ? leavesOf(stringifyExact(whole)) : [];
  const isAmbiguous = new Set(leaves.map(([key]) => key)).size < leaves.length;
  return isAmbiguous || leaves.length > MAX_IN_A_FORM ? [] : leaves.map(([key, text]) => fieldFrom(node, key, text));
}

const hasRuleFields = ({ type, rulesOf }: NodeDef) => type === "table" || rulesOf !== undefined;

const rulesIn = (whole: GivenValue | undefined) => plainValue(whole ?? []) as Rule[];

const ruleField = (node: NodeDef, key: string): NodeDef => ({
  name: `${declaredName(node.name)}.${key}`,
  type: "number",
});

function ruleNamed(node: NodeDef, rules: Rule[], key: string): Rule {
  const withNumbers = rules.filter((rule) => numberOf(rule) !== undefined);
  const rule = withNumbers.find(({ name }) => name === key);
  if (rule) return rule;
  const others = withNumbers.length > 0 ? ` It has ${listed(withNumbers.map(({ name }) => name))}.` : "";
  throw new Refusal("invalid_value", `${declaredName(node.name)} has no rule "${key}" with a number.${others}`);
}

export function requireKeys({ name, type }: NodeDef, key: string): void {
  if (type !== "json" && type !== "table")
    throw new Refusal("invalid_value", `${name} is of type ${type}, so it has no key "${key}".`);
}

function found(node: NodeDef, whole: GivenValue | undefined, key: string) {
  requireKeys(node, key);
  if (whole === undefined)
    throw new Refusal("invalid_value", `${node.name} has no value, and so no key "${key}". Set all of it first.`);
  const text = stringifyExact(whole);
  const place = locate(text, key);
  if (place) return place;
  const known = leavesOf(text).map(([each]) => each);
  const advice = known.length > 0 ? `It has ${clipped(listed(known), 300)}` : "It is not an object with keys";
  throw new Refusal("invalid_value", `${node.name} has no key "${key}". ${advice}.`);
}

/** Throws if the value has no such key, because a mistyped key would silently change nothing. */
export function fieldNamed(node: NodeDef, whole: GivenValue | undefined, key: string): Field & { isWhole: boolean } {
  if (hasRuleFields(node))
    return {
      node: ruleField(node, key),
      key,
      value: numberOf(ruleNamed(node, rulesIn(whole), key)) as number,
      isWhole: false,
    };
  const { text } = found(node, whole, key);
  return { ...fieldFrom(node, key, text), isWhole: isWholeText(text) };
}

/** A field's JSON, as it was written. */
export const fieldText = (wholeText: string, key: string) => locate(wholeText, key)?.text;

/** Replaces a field with this JSON, whatever its previous type. Undefined if the value has no such field. */
export function withFieldText(wholeText: string, key: string, text: string): string | undefined {
  const place = locate(wholeText, key);
  return place && replaced(wholeText, place.path, text);
}

export function fieldValue(whole: GivenValue | undefined, key: string): Json | undefined {
  const place = whole === undefined ? undefined : locate(stringifyExact(whole), key);
  return place && plainValue(parseExact(place.text));
}

/** A float stays a float, and an integer stays one if the new value is whole. */
function textLike(former: string, value: GivenValue): string {
  const type = typeOf(former);
  if (type !== "number" && type !== "integer") return stringifyExact(value);
  if (isLargeInteger(value)) return String(value);
  return isWholeText(former) ? stringifyExact(value) : floatText(Number(plainValue(value)));
}

function replaced(text: string, [first, ...rest]: string[], leaf: string): string {
  if (first === undefined) return leaf;
  const members = [...entriesOf(text)].map(
    ([key, inner]) => `${JSON.stringify(key)}:${key === first ? replaced(inner, rest, leaf) : inner}`,
  );
  return `{${members}}`;
}

/**
 * The node's value with one field changed. Everything else stays exactly as it was written. A field that is an integer
 * in `original` is written as an integer whenever its value is whole, even if it has held a fraction since.
 */
export function withField(
  node: NodeDef,
  whole: GivenValue | undefined,
  key: string,
  value: GivenValue,
  original = defaultOf(node),
): GivenValue {
  if (hasRuleFields(node)) {
    const rules = rulesIn(whole);
    const [named, problem] = [ruleNamed(node, rules, key), valueProblem(ruleField(node, key), value)];
    if (problem) throw new Refusal("invalid_value", problem);
    return rules.map((rule) => (rule === named ? withNumber(rule, Number(plainValue(value))) : rule)) as Json;
  }
  const { path, text: present } = found(node, whole, key);
  const first = locate(stringifyExact(original), key)?.text ?? "";
  const text = typeOf(present) === "number" && isWholeText(first) ? "0" : present;
  const type = isWholeText(text) && isLargeInteger(value) ? "integer" : typeOf(text);
  const problem = valueProblem(nodeForField(node, key, type), value);
  if (problem) throw new Refusal("invalid_value", problem);
  return parseExact(replaced(stringifyExact(whole), path, textLike(text, value)));
}

/** Rejects two inputs of which one contains the other, because only one of them could take effect. */
export function refuseOverlap(names: string[]): void {
  for (const outer of names) {
    const inner = names.find((name) => name.startsWith(`${outer}.`));
    if (inner) throw new Refusal("invalid_value", `${inner} is a part of ${outer}. Vary only one of them.`);
  }
}

/** Describes an input or one of its fields without knowing its value. This is enough for labels and number formats. */
export function labelledInput(pipeline: PipelineDef, name: string): NodeDef {
  const [own, key] = splitField(name);
  const node = nodeNamed(pipeline, own);
  return key === undefined ? node : hasRuleFields(node) ? ruleField(node, key) : nodeForField(node, key, "json");
}
