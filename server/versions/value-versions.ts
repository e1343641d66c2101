import { Refusal } from "@/server/domain/errors";
import type { Json } from "@/server/domain/json";
import {
  type GivenValue,
  JsonText,
  largeIntegersAsFloats,
  largeIntegersAsStrings,
  stringifyExact,
} from "@/server/domain/json-text";
import type { NodeDef } from "@/server/domain/node-definition";
import { nodeValue, valueProblem } from "@/server/domain/values";
import type { Prisma, Version } from "@/server/platform/database";
import { sha256 } from "@/server/platform/hash";

export const MAX_VALUE_BYTES = 16 * 2 ** 20;

export type ValueSchema = {
  /** If unset, an integer beyond 2⁵³ in the text is a float, as written by JSON.stringify. */
  hasLargeIntegers?: boolean;
  notes?: string[];
};

export type ValueDraft = Omit<Prisma.VersionCreateManyInput, "origin" | "schema"> & {
  value: string;
  schema?: ValueSchema;
};
type StoredValue = Pick<Version, "value"> & { schema?: unknown };

export const hasLargeIntegers = (text: string) => largeIntegersAsStrings(text) !== text;

/** A choice is stored as it is written in the YAML, however the caller formatted its numbers. */
function exactText(node: NodeDef, given: GivenValue): string {
  const plain = node.exactChoices && JSON.stringify(given);
  return node.exactChoices?.find((text) => JSON.stringify(new JsonText(text)) === plain) ?? stringifyExact(given);
}

export function valueDraft(node: NodeDef, given: GivenValue | undefined): ValueDraft {
  const problem = valueProblem(node, given);
  if (problem) throw new Refusal("invalid_value", problem);
  const isJson = node.type === "json";
  const text = isJson ? exactText(node, given as GivenValue) : JSON.stringify(nodeValue(node, given as GivenValue));
  const schema = isJson && hasLargeIntegers(text) ? { hasLargeIntegers: true } : undefined;
  return { node: node.name, kind: "value", value: text, fingerprint: sha256(text), schema };
}

/** The value as exact JSON. */
export function storedText({ value, schema }: StoredValue): string {
  return (schema as ValueSchema | null)?.hasLargeIntegers ? (value as string) : largeIntegersAsFloats(value ?? "null");
}

/** The value as the API and TypeScript represent it, with large integers as strings. */
export const storedValue = (version: StoredValue): Json => new JsonText(storedText(version)).toJSON();
