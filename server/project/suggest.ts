import { closest, distance } from "fastest-levenshtein";
import { type ErrorCode, Refusal } from "@/server/domain/errors";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { clipped, listed } from "@/server/domain/wording";

/** A sentence that suggests the closest known word or, if none is close, lists them all. */
export function suggest(word: string, known: readonly string[]): string {
  if (known.length === 0) return "";
  // The comparison takes time for each letter, and a word of twice the length is never close.
  if (known.every(({ length }) => word.length > 2 * length + 2)) return `Use ${listed(known, "or")}.`;
  const nearest = closest(word, known);
  const isNear = distance(word.toLowerCase(), nearest.toLowerCase()) <= Math.max(1, Math.ceil(word.length / 3));
  return isNear ? `Did you mean "${nearest}"?` : `Use ${listed(known, "or")}.`;
}

/** The item with this name among a pipeline's sequences, comparators or nodes. The error suggests the closest name. */
export function namedIn<Item extends { name: string }>(
  pipeline: PipelineDef,
  noun: string,
  items: readonly Item[],
  name: string,
  code: ErrorCode = "not_found",
): Item {
  const found = items.find((item) => item.name === name);
  if (found) return found;
  const known = items.map((item) => item.name);
  throw new Refusal(
    code,
    `The pipeline ${pipeline.name} has no ${noun} "${clipped(name, 200)}". ${suggest(name, known)}`.trim(),
  );
}

export const inputNamed = (pipeline: PipelineDef, name: string): NodeDef =>
  namedIn(pipeline, "node", pipeline.nodes, name, "invalid_value");
