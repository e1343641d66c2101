import { fieldsOf, splitField } from "./fields";
import { splitNodes } from "./graph";
import { type GivenValue, stringifyExact } from "./json-text";
import type { PipelineDef } from "./pipeline-definition";
import { valueToText } from "./values";
import { clipped } from "./wording";

function fieldParts(node: string, values: Record<string, GivenValue | undefined>): string[] {
  return Object.entries(values).flatMap(([name, value]) => {
    const [own, key] = splitField(name);
    const text = typeof value === "string" ? value : stringifyExact(value);
    return own === node && key !== undefined ? `${key} ${clipped(text, 30)}` : [];
  });
}

/** A name that describes a scenario by its inputs, such as "Adelie · Torgersen · male". */
export function suggestedName(pipeline: PipelineDef, values: Record<string, GivenValue | undefined>): string {
  const parts = splitNodes(pipeline).inputs.flatMap((node) => {
    if (node.type === "json" || node.type === "table") return fieldParts(node.name, values);
    // A shared input may differ from its default, and other scenarios can change it.
    const value = values[node.name] ?? ((node.scope ?? "scenario") === "scenario" ? node.default : undefined);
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

type Values = Record<string, GivenValue | undefined>;

/**
 * The name for a scenario whose inputs change from `before` to `after`, both keyed by node. If the name is the
 * suggestion for `before`, or a copy of it, it becomes the suggestion for `after`. Any other name was chosen by a user,
 * and is kept.
 */
export function nameAfterEdit(pipeline: PipelineDef, name: string, before: Values, after: Values): string {
  const [, stem = "", copies = ""] = /^(.*?)((?: \(copy\))*)$/s.exec(name) ?? [];
  const fieldsIn = (values: Values) =>
    pipeline.nodes.flatMap((node) => fieldsOf(node, values[node.name]).map((field) => ({ ...field, own: node.name })));
  const placeOf = ({ own, node, value }: ReturnType<typeof fieldsIn>[number]) =>
    ` · ${stem} · `.indexOf(` · ${fieldParts(own, { [node.name]: value })[0]} · `);
  // A suggestion names only the fields that were given.
  const named = fieldsIn(before)
    .filter((field) => placeOf(field) >= 0)
    .sort((a, b) => placeOf(a) - placeOf(b));
  function suggestionFor(values: Values): string {
    const fields = new Map(fieldsIn(values).map(({ node, value }) => [node.name, value]));
    const given = named.flatMap(({ node }) => (fields.has(node.name) ? [[node.name, fields.get(node.name)]] : []));
    return suggestedName(pipeline, { ...values, ...Object.fromEntries(given) });
  }
  return stem !== pipeline.name && stem === suggestionFor(before) ? clipped(suggestionFor(after) + copies, 200) : name;
}

export function searchTextOf({
  name,
  description = "",
  tags,
}: {
  name: string;
  description?: string;
  tags: string[];
}): string {
  return [name, description, ...tags].join("\n").normalize("NFC").toLowerCase();
}
