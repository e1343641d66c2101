import { readFile, writeFile } from "node:fs/promises";
import { parse as parseToml, stringify as stringifyToml } from "smol-toml";
import { isMap, isScalar, type Pair, type ParsedNode } from "yaml";
import { membersOf, parseExact, stringifyExact } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import { sha256 } from "@/server/platform/hash";
import { parseYaml } from "@/server/project/parse-yaml";
import type { Listing } from "@/server/store/listing";
import type { Store } from "@/server/store/store";
import { asTomlTree, decoded, exactPart, formatOf, valueAsFile } from "./value-files";

/** Writes a value under its node's `key` in a file, without changing how any reader interprets the other values. */

function inJson(text: string, [step, ...rest]: string[], json: string): string {
  if (step === undefined) return json;
  const members = new Map(membersOf(text));
  members.set(step, inJson(members.get(step) ?? "{}", rest, json));
  return `{${[...members].map(([key, member]) => `${JSON.stringify(key)}:${member}`)}}`;
}

function inToml(tree: unknown, [step, ...rest]: string[], json: string): unknown {
  if (step === undefined) return asTomlTree(json);
  const table = (tree ?? {}) as Record<string, unknown>;
  return { ...table, [step]: inToml(table[step], rest, json) };
}

/**
 * JSON is YAML, but PyYAML parses a number with an exponent as a string unless it has a point and a signed exponent.
 */
const asFlowYaml = (json: string) =>
  json.replace(/"(?:[^"\\]|\\.)*"|(\d+)(\.\d+)?[eE]([+-]?)|\n/g, (text, whole, fraction, sign) =>
    whole ? `${whole}${fraction ?? ".0"}e${sign || "+"}` : text.trim(),
  );

/**
 * Replaces only the value's own text. Undefined if the key is not written in place, for example if it comes from a
 * merge.
 */
function inYaml(text: string, steps: string[], json: string): string | undefined {
  let node = parseYaml(text, {}).contents as ParsedNode | null;
  let entry: Pair<ParsedNode, ParsedNode | null> | undefined;
  for (const step of steps) {
    entry = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    node = entry?.value ?? null;
  }
  if (!entry || !node) return undefined;
  const [from, to] = [text.indexOf(":", entry.key.range[1]) + 1, node.range[1]];
  const anchor = node.anchor ? `&${node.anchor} ` : "";
  return `${text.slice(0, from)} ${anchor}${asFlowYaml(json)}${text[to - 1] === "\n" ? "\n" : ""}${text.slice(to)}`;
}

/** The new content for the file at `path`. `file` is the current file. */
export async function fileWithValue(
  store: Store,
  node: NodeDef,
  file: Listing | undefined,
  json: string,
  path: string,
): Promise<Listing> {
  const [format, steps] = [formatOf(path), node.key?.split(".") ?? []];
  const text = file && decoded(await readFile(file.path));
  const toml = () =>
    stringifyToml(inToml(parseToml(text ?? "", { integersAsBigInt: true }), steps, json), { numbersAsFloat: true });
  const edited = format === "TOML" ? toml() : format === "YAML" && text && inYaml(text, steps, json);
  if (edited)
    return store.derived(`${sha256(edited)}-text.${format.toLowerCase()}`, (draft) => writeFile(draft, edited));
  const whole = text ? exactPart(text, format, { ...node, key: undefined }, []) : "{}";
  return valueAsFile(store, stringifyExact(parseExact(inJson(whole, steps, json))), path);
}
