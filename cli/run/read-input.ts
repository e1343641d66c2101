import { Refusal } from "@/server/domain/errors";
import { requireKeys, splitField } from "@/server/domain/fields";
import { nodeNamed } from "@/server/domain/graph";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";

const NARROWEST_FIRST = ["integer", "number", "boolean", "date", "json"] as const;

/**
 * Calls `read` to parse the text typed for an input. Only the server knows a field's value, and therefore its type. So
 * a field's text is parsed as the first type that fits, and the server rejects it if that is the wrong type.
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
