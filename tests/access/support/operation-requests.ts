import { DATA_FIELDS } from "@/server/access/route-rules";
import type { Subjects } from "./two-projects";

/** Builds valid requests for any operation of the OpenAPI document, from its schemas and the names of its parameters. */

type Schema = {
  type?: string | string[];
  format?: string;
  enum?: unknown[];
  const?: unknown;
  minimum?: number;
  anyOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
};
export type Operation = { name: string; method: string; path: string; query: Schema; body?: Schema | "bytes" };
export type ApiRequest = { method: string; url: string; body?: unknown };

/** Maps a path's first segment to the kind of subject that its first parameter refers to. */
const COLLECTIONS = {
  scenarios: "scenario",
  pipelines: "pipeline",
  "moved-pipelines": "pipeline",
  runs: "run",
  jobs: "job",
  sweeps: "sweep",
  studies: "study",
  code: "code",
  compare: "comparator",
  users: "user",
  tokens: "token",
};

/** Fields whose name differs from the kind of subject that they take. */
const ALIASES = {
  id: "scenario",
  ids: "scenario",
  base: "scenario",
  other: "scenario",
  parents: "scenario",
  scenarios: "scenario",
  baselineVersion: "version",
  only: "project",
  path: "file",
  tasks: "task",
};

/** Example fields for operations where the schema alone does not yield a request that is valid and has an effect. */
const EXAMPLES: Record<string, (subjects: Subjects) => object> = {
  compare: ({ baseline, scenario }) => ({ id: [baseline, scenario] }),
  saveComparison: ({ baseline, scenario }) => ({ id: [baseline, scenario] }),
  downloadBreakdown: ({ baseline, scenario }) => ({ id: [baseline, scenario] }),
  createScenario: ({ pipeline }) => ({ pipeline }),
  createSweep: () => ({ values: { rate: [1] } }),
  createStudy: ({ baseline, scenario }) => ({ kind: "explain", output: "total", scenario: baseline, other: scenario }),
  planStudy: ({ baseline, scenario }) => ({ kind: "explain", output: "total", scenario: baseline, other: scenario }),
  getHelp: () => ({ path: "README.md" }),
  createTrialScenario: () => ({ trial: 0 }),
  addRule: () => ({ rule: { drop: true } }),
  tryRule: () => ({ rule: { drop: true } }),
  setRules: () => ({ rules: [{ drop: true }] }),
  rollScenario: () => ({ date: "2027-02-01" }),
  changeUser: () => ({ only: null }),
};

export function operationsOf(document): Operation[] {
  const resolved = (schema) => (schema.$ref ? document.components.schemas[schema.$ref.split("/").at(-1)] : schema);
  return Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { operationId, parameters = [], requestBody }]) => {
      const inQuery = parameters.filter((each) => each.in === "query");
      const json = requestBody?.content["application/json"];
      return {
        name: operationId,
        method: method.toUpperCase(),
        path,
        query: {
          properties: Object.fromEntries(inQuery.map(({ name, schema }) => [name, schema])),
          required: inQuery.filter(({ required }) => required).map(({ name }) => name),
        },
        body: json ? resolved(json.schema) : requestBody && "bytes",
      };
    }),
  );
}

const firstForm = (schema: Schema): Schema => (schema.anyOf ? firstForm(schema.anyOf[0]) : schema);
const typeOf = (schema: Schema) => [firstForm(schema).type].flat()[0];
const subjectFor = (field: string, subjects: Subjects) => subjects[ALIASES[field] ?? field];

function sample(given: Schema, field: string, subjects: Subjects, text = subjectFor(field, subjects)) {
  const schema = firstForm(given);
  if (schema.enum || "const" in schema) return schema.enum?.[0] ?? schema.const;
  switch (typeOf(schema)) {
    case "object":
      return requiredFields(schema, subjects);
    case "array":
      return [sample(schema.items, field, subjects, text)];
    case "boolean":
      return false;
    case "integer":
    case "number":
      return Math.max(1, schema.minimum ?? 1);
    default:
      return schema.format === "email" ? "someone@example.org" : (text ?? "sample");
  }
}

const requiredFields = ({ required = [], properties }: Schema, subjects: Subjects) =>
  Object.fromEntries(required.map((field) => [field, sample(properties[field], field, subjects)]));

function takesText(given: Schema): boolean {
  const schema = firstForm(given);
  return typeOf(schema) === "array"
    ? takesText(schema.items)
    : typeOf(schema) === "string" && !schema.enum && !schema.const;
}

/** The query and body fields that could refer to something in another project. A node is looked up in its scenario. */
export const referenceFields = ({ query, body }: Operation): string[] =>
  [query, body === "bytes" ? undefined : body]
    .flatMap((schema) => Object.entries<Schema>(schema?.properties ?? {}))
    .filter(([field, schema]) => takesText(schema) && !DATA_FIELDS.has(field) && field !== "node")
    .map(([field]) => field);

/**
 * Builds a request about `subjects`. With `swap`, that field refers to the matching subject in `swap.subjects`, or to
 * the scenario there if the field's kind is unknown.
 */
export function requestFor(
  operation: Operation,
  subjects: Subjects,
  swap?: { field: string; subjects: Subjects },
): ApiRequest {
  const { name, method, path, query, body } = operation;
  let isFirst = true;
  const filled = path.replace(/\{(\w+)\}/g, (_, param) => {
    const value = isFirst ? subjects[COLLECTIONS[path.split("/")[1]]] : (subjects[param] ?? "1");
    if (value === undefined) throw new Error(`Add the subject of ${path} to COLLECTIONS, and to fillProject.`);
    isFirst = false;
    return encodeURIComponent(value);
  });
  function fieldsOf(schema: Schema) {
    const examples = Object.entries(EXAMPLES[name]?.(subjects) ?? {}).filter(([field]) => schema.properties?.[field]);
    const fields = { ...requiredFields(schema, subjects), ...Object.fromEntries(examples) };
    if (!swap || !schema.properties?.[swap.field]) return fields;
    const { field } = swap;
    const value = sample(
      schema.properties[field],
      field,
      subjects,
      subjectFor(field, swap.subjects) ?? swap.subjects.scenario,
    );
    // In a list, the swapped id comes after the caller's own ids.
    return { ...fields, [field]: Array.isArray(fields[field]) ? [fields[field], value].flat() : value };
  }
  const pairs = Object.entries(fieldsOf(query)).flatMap(([key, value]) =>
    [value].flat().map((each) => [key, String(each)]),
  );
  return {
    method,
    url: `/api/v1${filled}?${new URLSearchParams(pairs)}`,
    body: body === "bytes" ? new URLSearchParams("item") : body && fieldsOf(body),
  };
}
