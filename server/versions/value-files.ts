import { readFile, writeFile } from "node:fs/promises";
import { extname } from "node:path";
import { parse as parseToml, stringify as stringifyToml } from "smol-toml";
import { visit, YAMLError } from "yaml";
import { markedEncoding } from "@/server/domain/encoding";
import { messageOf } from "@/server/domain/errors";
import { indented, membersOf, parseExact } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import { listed } from "@/server/domain/wording";
import { sha256 } from "@/server/platform/hash";
import { parseYaml } from "@/server/project/parse-yaml";
import { TYPED_YAML, typedAt, typedToJson } from "@/server/project/typed-json";
import type { Listing } from "@/server/store/listing";
import type { Store } from "@/server/store/store";
import { kedroParameter } from "./kedro/parameters";
import { MAX_VALUE_BYTES, type ValueDraft, valueDraft } from "./value-versions";

/** The format of the file at a value node's `path`: YAML or TOML by extension, otherwise JSON. */

export const formatOf = (path: string) =>
  ({ ".yaml": "YAML", ".yml": "YAML", ".toml": "TOML" })[extname(path).toLowerCase()] ?? "JSON";

export function decoded(bytes: Uint8Array): string {
  try {
    return new TextDecoder(markedEncoding(bytes), { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    throw new Error("it is not UTF-8 text. Save it as UTF-8");
  }
}

function typedTree(text: string, format: string): unknown {
  if (format === "TOML") return parseToml(text, { integersAsBigInt: true });
  const document = parseYaml(text, TYPED_YAML.parse);
  if (document.errors[0]) throw document.errors[0];
  return document.toJS(TYPED_YAML.toJS);
}

function syntaxError(error: unknown, text: string, format: string): Error {
  const [first = ""] = messageOf(error).split("\n");
  const position = error instanceof YAMLError ? error.pos[0] : /position (\d+)/.exec(first)?.[1];
  const line =
    position !== undefined ? text.slice(0, Number(position)).split("\n").length : (error as { line?: number }).line;
  return new Error(`it is not valid ${format}${line ? `, at line ${line}` : ""} (${first.replace(/:$/, "")})`);
}

const missingKey = (step: string, keys: unknown[]) =>
  new Error(`it has no key ${step}${keys.length > 0 ? `, only ${listed(keys.map(String))}` : ""}`);

/** Only the part under the node's `key` has to be representable as JSON. */
export function exactPart(text: string, format: string, node: NodeDef, changedKeys: string[]): string {
  const steps = node.key?.split(".") ?? [];
  let tree: unknown;
  try {
    tree = format === "JSON" ? parseExact(text) : typedTree(text, format);
  } catch (error) {
    throw syntaxError(error, text, format);
  }
  if (format === "JSON")
    return steps.reduce((part, step) => {
      const members = new Map(membersOf(part));
      if (!members.has(step)) throw missingKey(step, [...members.keys()]);
      return members.get(step) as string;
    }, text);
  for (const step of steps) {
    const inner = typedAt(tree, [step]);
    if (inner === undefined)
      throw missingKey(
        step,
        tree instanceof Map ? [...tree.keys()] : typeof tree === "object" ? Object.keys(tree ?? {}) : [],
      );
    tree = inner;
  }
  return typedToJson(tree, node.name, changedKeys);
}

export async function readValueFile(store: Store, node: NodeDef, listing: Listing): Promise<ValueDraft> {
  if (node.kedro) return valueDraft(node, parseExact(kedroParameter(listing, { ...node, kedro: node.kedro })));
  if (listing.isFolder) throw new Error("it is a folder, and a value comes from one file");
  if (listing.sizeBytes > MAX_VALUE_BYTES) throw new Error("it is over 16 MiB. Make it a table or a file node");
  const text = decoded(await readFile((await store.fetch(listing)).path));
  if (text.trim() === "") throw new Error("the file is empty");
  const changedKeys: string[] = [];
  const draft = valueDraft(node, parseExact(exactPart(text, formatOf(listing.path), node, changedKeys)));
  if (changedKeys.length === 0) return draft;
  const note = `Tasks get the key ${changedKeys[0]} as text, since JSON has no other keys.`;
  return { ...draft, schema: { ...draft.schema, notes: [note] } };
}

function asYamlDocument(json: string) {
  // PyYAML parses yes and no as booleans, so those strings keep their quotes.
  const document = parseYaml(json, { ...TYPED_YAML.parse, compat: "yaml-1.1" });
  if (document.errors[0]) throw document.errors[0];
  visit(document, { Scalar: (_, scalar) => void delete scalar.type });
  return document;
}

/** Throws on null, which the TOML writer would silently omit. */
export const asTomlTree = (json: string): unknown =>
  asYamlDocument(json).toJS({
    reviver(key, value) {
      if (value === null) throw new Error(`TOML has no null, which ${key} is`);
      return value;
    },
  });

/** A value's exact JSON as the file that is to be published at `path`. */
export function valueAsFile(store: Store, json: string, path: string): Promise<Listing> {
  const format = formatOf(path);
  function content(): string {
    if (format === "JSON") return `${indented(json)}\n`;
    if (format === "YAML") return asYamlDocument(json).toString({ collectionStyle: "block" });
    return stringifyToml(asTomlTree(json), { numbersAsFloat: true });
  }
  return store.derived(`${sha256(json)}.${format.toLowerCase()}`, async (draft) => writeFile(draft, content()));
}
