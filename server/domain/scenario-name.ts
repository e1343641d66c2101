import type { PipelineDef } from "./definition";
import { splitNodes } from "./graph";
import type { GivenValue } from "./json-text";
import { valueToText } from "./values";
import { clipped } from "./wording";

/** A name that tells a scenario by its inputs, such as "Adelie · Torgersen · male". */
export function suggestedName(pipeline: PipelineDef, values: Record<string, GivenValue | undefined>): string {
  const parts = splitNodes(pipeline).inputs.flatMap((node) => {
    const value = values[node.name] ?? node.default;
    if (value === undefined || node.type === "json" || value === "") return [];
    const text = clipped(valueToText(node, value), 30);
    return [node.type === "string" ? text : `${node.name} ${text}`];
  });
  return (
    parts
      .slice(0, 4)
      .join(" · ")
      .slice(0, 200)
      .replace(/[\p{Cc}\p{Cs}]/gu, " ")
      .trim() || pipeline.name
  );
}
