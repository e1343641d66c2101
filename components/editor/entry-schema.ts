import { parse, stringify } from "yaml";
import { projectSchema } from "@/server/contracts/project-file";
import type { Json } from "@/server/domain/json";
import type { GivenValue } from "@/server/domain/json-text";
import { type NumberFormat, readNumber } from "@/server/domain/number-text";

/** The keys that a node or task may have, from the JSON Schema of rookery.yaml, and how each is entered in a field. */

type Schema = {
  type?: string;
  const?: string;
  enum?: string[];
  oneOf?: Schema[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema;
};

/** Anything but text, a number or one of `options` is typed as YAML. */
export type Key = { name: string; form: "text" | "number" | "yaml"; options?: string[] };

const inside = (schema: Schema | undefined, key: string) => schema?.properties?.[key]?.additionalProperties;
const PIPELINE = inside(JSON.parse(projectSchema()), "pipelines");

function keysOf({ properties = {} }: Schema = {}): Key[] {
  return Object.entries(properties).map(([name, { type, enum: options }]) => ({
    name,
    form: type === "string" ? "text" : type === "number" || type === "integer" ? "number" : "yaml",
    options: type === "boolean" ? ["true", "false"] : options,
  }));
}

export const TASK_KEYS = keysOf(inside(PIPELINE, "tasks"));

const FORMS_OF_DEFAULTS: Record<string, Key["form"]> = {
  ...{ string: "text", date: "text", timestamp: "text" },
  ...{ number: "number", integer: "number" },
};

export function nodeKeys(type: string): Key[] {
  const fits = ({ properties }: Schema) => (properties?.type?.enum ?? [properties?.type?.const]).includes(type);
  return keysOf(inside(PIPELINE, "nodes")?.oneOf?.find(fits))
    .filter(({ name }) => name !== "type")
    .map((key) => (key.name === "default" ? { ...key, form: FORMS_OF_DEFAULTS[type] ?? key.form } : key));
}

export function textOf({ form }: Key, value: Json | undefined): string {
  if (value === undefined) return "";
  return form === "yaml"
    ? stringify(value, { collectionStyle: "flow", flowCollectionPadding: false, lineWidth: 0 }).trim()
    : String(value);
}

/** Returns null for an empty field, which removes the key. Throws if the text is invalid. */
export function readKey({ name, form }: Key, text: string, format?: NumberFormat): GivenValue {
  if (text.trim() === "") return null;
  if (form === "text") return text;
  if (form === "number") {
    const { value, exact, problem } = readNumber(text, format);
    if (value === undefined) throw new Error(`${name} ${problem}`);
    return exact ?? value;
  }
  try {
    return parse(text);
  } catch {
    throw new Error(
      `${name} is not valid YAML. Inside [ ] and { }, put quotes around an item that holds a placeholder.`,
    );
  }
}
