import type { PipelineDef } from "./definition";
import { splitField } from "./fields";
import { splitNodes } from "./graph";
import { type GivenValue, stringifyExact } from "./json-text";
import { valueToText } from "./values";
import { clipped } from "./wording";

function fieldParts(node: string, values: Record<string, GivenValue | undefined>): string[] {
  return Object.entries(values).flatMap(([name, value]) => {
    const [own, key] = splitField(name);
    const text = typeof value === "string" ? value : stringifyExact(value);
    return own === node && key !== undefined ? `${key} ${clipped(text, 30)}` : [];
  });
}

/** A name that tells a scenario by its inputs, such as "Adelie · Torgersen · male". */
export function suggestedName(pipeline: PipelineDef, values: Record<string, GivenValue | undefined>): string {
  const parts = splitNodes(pipeline).inputs.flatMap((node) => {
    if (node.type === "json") return fieldParts(node.name, values);
    const value = values[node.name] ?? node.default;
    if (value === undefined || value === "") return [];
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
