import { openApiDocument } from "@/server/api/open-api";
import { table } from "./markdown-table";

type Schema = Partial<{
  $ref: string;
  type: string | string[];
  description: string;
  format: string;
  examples: unknown[];
  enum: unknown[];
  const: unknown;
  default: unknown;
  items: Schema;
  prefixItems: Schema[];
  anyOf: Schema[];
  properties: Record<string, Schema>;
  additionalProperties: Schema | false;
  required: string[];
}>;
type Content = { content: Record<string, { schema: Schema }> };
type Operation = {
  operationId: string;
  summary: string;
  "x-needs": string;
  parameters?: { name: string; in: string; required?: boolean; description?: string; schema: Schema }[];
  requestBody?: Content;
  responses: Record<string, Content>;
};
type Document = { paths: Record<string, Record<string, Operation>>; components: { schemas: Record<string, Schema> } };

const nameIn = (reference: string) => reference.replace(/.*\//, "");

/** The type in TypeScript syntax. Beyond `depth`, an object's fields are omitted. */
function typeOf(schema: Schema, depth: number): string {
  const inner = (each: Schema) => typeOf(each, depth);
  if (schema.$ref) return nameIn(schema.$ref);
  const values = schema.enum ?? schema.examples ?? (schema.const === undefined ? undefined : [schema.const]);
  if (values) return values.map((each) => JSON.stringify(each)).join(" | ");
  if (schema.format?.startsWith("date")) return schema.format;
  if (schema.anyOf) return [...new Set(schema.anyOf.map(inner))].join(" | ");
  if (schema.prefixItems) return `[${schema.prefixItems.map(inner).join(", ")}]`;
  if (schema.items) return `${inner(schema.items).replace(/^[^{[].*\|.*/, "($&)")}[]`;
  if (schema.properties && depth > 0) {
    const members = Object.entries(schema.properties).map(
      ([name, each]) => `${name}${schema.required?.includes(name) ? "" : "?"}: ${typeOf(each, depth - 1)}`,
    );
    return `{ ${members.join(", ")} }`;
  }
  if (schema.additionalProperties && !schema.properties) return `{ [name]: ${inner(schema.additionalProperties)} }`;
  return [schema.type ?? "any"].flat().join(" | ");
}

function fieldRow(name: string, schema: Schema, isRequired?: boolean, description = schema.description): string[] {
  const usual = schema.default === undefined ? "" : `The default is \`${JSON.stringify(schema.default)}\``;
  return [
    `\`${name}${isRequired ? "" : "?"}\``,
    `\`${typeOf(schema, 2)}\``,
    [description, usual].filter(Boolean).join(". "),
  ];
}

const fieldsOf = (heading: string, { properties = {}, required = [] }: Schema) =>
  table(
    [heading, "Type", "Meaning"],
    Object.entries(properties).map(([name, each]) => fieldRow(name, each, required.includes(name))),
  );

function section(path: string, method: string, operation: Operation): string {
  const { operationId, summary, parameters = [], requestBody, responses } = operation;
  const [bodyType, body] = Object.entries(requestBody?.content ?? {})[0] ?? [];
  const [status, response] = Object.entries(responses)[0] ?? [];
  const [media, answer] = Object.entries(response?.content ?? {})[0] ?? [];
  const given = parameters.filter((each) => each.in !== "path");
  return [
    `### ${method.toUpperCase()} ${path}`,
    `${summary}. The typed client calls it \`${operationId}\`. Role needed: ${operation["x-needs"]}.`,
    table(
      ["Query or header", "Type", "Meaning"],
      given.map((each) => fieldRow(each.name, each.schema, each.required, each.description)),
    ),
    body && (bodyType === "application/json" ? fieldsOf("Body", body.schema) : "The body is the file's bytes."),
    `It responds with ${status} and \`${answer && media === "application/json" ? typeOf(answer.schema, 2) : media}\`.`,
  ]
    .filter(Boolean)
    .join("\n\n");
}

export function apiReference(): string {
  const { paths, components } = openApiDocument() as Document;
  const topicOf = (path: string) => path.split("/")[1] ?? "";
  const topics = [...new Set(Object.keys(paths).map(topicOf))].map((topic) => [
    `## /${topic}`,
    ...Object.entries(paths)
      .filter(([path]) => topicOf(path) === topic)
      .flatMap(([path, methods]) => Object.entries(methods).map(([method, each]) => section(path, method, each))),
  ]);
  const objects = Object.entries(components.schemas).flatMap(([name, schema]) => [
    `### ${name}`,
    ...(schema.description ? [`${schema.description}.`] : []),
    fieldsOf("Field", schema) || `\`${typeOf(schema, 2)}\``,
  ]);
  const introduction =
    "`npm run docs` writes this page from the API's contracts. All paths are under `/api/v1`, and a name that ends in `?` is optional. A `date` is a string such as `2027-01-31`, and a `date-time` one such as `2027-01-31T09:30:00Z`. [The HTTP API](../api.md) has examples and limits.";
  return `${["# API reference", introduction, ...topics.flat(), "## Objects", ...objects].join("\n\n")}\n`;
}
