import type { Json } from "@/server/domain/json";
import { JsonText, parseExact } from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { nodeValue } from "@/server/domain/values";
import type { YamlPath } from "./mistake";
import { typedAt, typedToJson } from "./typed-json";

/** Values in rookery.yaml that a JavaScript number or object would alter: `1.0` in an object, and large integers. */

type Entry = Pick<NodeDef, "type" | "default" | "choices">;

/** Reads a value of the pipeline's entry again, from the typed tree. `plain` is the value as first parsed. */
export type ReadExact = (node: Entry, path: YamlPath, plain: Json) => { value: Json; exact?: string };

export function exactReader(pipelineTree: () => unknown, warn: (path: YamlPath, message: string) => void): ReadExact {
  return (node, path, plain) => {
    if (node.type !== "json" && node.type !== "integer") return { value: nodeValue(node, plain) };
    if (node.type === "integer" && Number.isSafeInteger(plain)) return { value: plain };
    const changedKeys: string[] = [];
    const given = parseExact(typedToJson(typedAt(pipelineTree(), path), "", changedKeys));
    if (changedKeys.length > 0) warn(path, `Tasks get the key ${changedKeys[0]} as text. Put it in quotes.`);
    return { value: nodeValue(node, given), exact: given instanceof JsonText ? given.text : undefined };
  };
}

export function exactEntry(name: string, entry: Entry, read: ReadExact): Partial<NodeDef> {
  const usual = entry.default === undefined ? undefined : read(entry, ["nodes", name, "default"], entry.default);
  const choices = entry.choices?.map((choice, n) => read(entry, ["nodes", name, "choices", n], choice));
  const exactChoices = choices?.flatMap(({ exact }) => exact ?? []);
  return {
    default: usual?.value,
    choices: choices?.map(({ value }) => value),
    ...(entry.type === "json" && {
      exactDefault: usual?.exact,
      exactChoices: exactChoices?.length ? exactChoices : undefined,
    }),
  };
}

/** A schedule's values, with the exact text of those that need it. */
export function exactSchedule({ nodes }: PipelineDef, name: string, values: Record<string, Json>, read: ReadExact) {
  const all = Object.entries(values).map(([key, plain]) => {
    const node = nodes.find((each) => each.name === key);
    return { key, ...(node ? read(node, ["schedules", name, "values", key], plain) : { value: plain }) };
  });
  return {
    values: Object.fromEntries(all.map(({ key, value }) => [key, value])),
    exactValues: Object.fromEntries(all.flatMap(({ key, exact }) => (exact ? [[key, exact]] : []))),
  };
}
