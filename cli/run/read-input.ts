import type { NodeDef, PipelineDef } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { requireKeys, splitField } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";

const NARROWEST_FIRST = ["integer", "number", "boolean", "date", "json"] as const;

/**
 * Has `read` take what was typed for an input. Only the server knows a field's value, and so its type. So the text is
 * read under the first type that fits it, and the server refuses it if that is not the field's.
 */
export function readInput<T>(pipeline: PipelineDef, name: string, read: (node: NodeDef) => T): T {
  const [own, key] = splitField(name);
  const node = nodeNamed(pipeline, own);
  if (key === undefined) return read(node);
  requireKeys(node, key);
  const percent = node.fields?.[key]?.percent;
  for (const type of NARROWEST_FIRST) {
    try {
      return read({ name, type, percent });
    } catch (error) {
      if (!(error instanceof Refusal) || error.code !== "invalid_value") throw error;
    }
  }
  return read({ name, type: "string" });
}
