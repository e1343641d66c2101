import { z } from "zod";
import {
  AGGREGATES,
  APPROVED_CYCLES,
  CHART_TYPES,
  COLUMN_TYPES,
  SCOPES,
  TABLE_FORMATS,
} from "@/server/domain/node-definition";
import { normalTimestamp } from "@/server/domain/timestamp";

import { dataset, duration, labels, options, publish, s3, scalar, text } from "./project-values";

/** A node in rookery.yaml. */

const pythonClass = z.string().regex(/^[^#]+\.py#[A-Za-z_]\w*$/, "Expected a file and a class, as file.py#Class.");

const display = {
  title: z.string().optional(),
  unit: text.optional(),
  digits: z.int().min(0).max(20).optional(),
  percent: z.boolean().optional(),
};
const chart = z
  .strictObject({
    type: z.enum(CHART_TYPES),
    x: text,
    y: z.union([text, z.array(text).min(1).max(10)], "Expected a column, or a list of up to ten.").optional(),
    color: text.optional(),
    stack: z.boolean().optional(),
    aggregate: z.enum(AGGREGATES).optional(),
  })
  .refine(({ type, color }) => type !== "histogram" || !color, "A histogram has one colour. Use a bar chart.")
  .refine(({ type, stack }) => !stack || type === "bar" || type === "line", "Only bars and lines can be stacked.");
const anyNode = {
  ...labels,
  ...display,
  fields: z.record(z.string(), z.strictObject(display)).optional(),
  scope: z.enum(SCOPES).optional(),
  whenEmpty: text.optional(),
  validity: duration.optional(),
  publish,
  approved: z
    .strictObject({ node: text, pipeline: text.optional(), cycle: z.enum(APPROVED_CYCLES).optional() })
    .optional(),
};

const valueNode = {
  ...anyNode,
  default: z.json().optional(),
  choices: z.array(z.json()).min(1).optional(),
  path: text.optional(),
  key: text.optional(),
  kedro: z
    .string()
    .regex(/^(parameters|params:.+)$/, "Expected a parameter of Kedro's, such as params:rate.")
    .optional(),
  s3: s3.optional(),
};
const moment = z
  .string()
  .refine(normalTimestamp, "Expected a date and a time, such as 2024-01-31T09:30:00.")
  .transform((given) => normalTimestamp(given) as string);
const column = z
  .preprocess(
    (given) => (typeof given === "string" ? { type: given } : given),
    z.strictObject({ type: z.enum(COLUMN_TYPES).default("string"), choices: z.array(scalar).min(1).optional() }),
  )
  .meta({ type: ["string", "object"], examples: [...COLUMN_TYPES] });

const columns = z.union([text, z.array(text).min(1)], "Expected a column, or a list of them.");
const limit = z.union([z.number(), text], "Expected a number, a date or text.");
/** Which of these keys go together is checked in server/project/build-checks.ts. */
const check = z
  .strictObject({
    not_null: columns,
    unique: columns,
    column: text,
    min: limit,
    max: limit,
    in: z.union([text, z.array(scalar).min(1)], "Expected a table and its column, as shops.id, or a list of values."),
    rows: z.strictObject({ min: z.int().min(0), max: z.int().min(0) }).partial(),
    sql: text.endsWith(".sql", "Expected a file that ends in .sql."),
    tables: z.record(text, text),
    severity: z.enum(["block", "error", "warn"]),
  })
  .partial();

export const node = z.discriminatedUnion("type", [
  z.strictObject({ type: z.enum(["string", "boolean"]), ...valueNode }),
  z.strictObject({
    type: z.literal("json"),
    ...valueNode,
    text_keys: z.boolean().optional(),
    class: pythonClass.optional(),
  }),
  z.strictObject({
    type: z.enum(["number", "integer"]),
    ...valueNode,
    min: z.number().optional(),
    max: z.number().optional(),
  }),
  z.strictObject({
    type: z.literal("date"),
    ...valueNode,
    min: z.iso.date("Expected a date as YYYY-MM-DD.").optional(),
    max: z.iso.date("Expected a date as YYYY-MM-DD.").optional(),
  }),
  z.strictObject({ type: z.literal("timestamp"), ...valueNode, min: moment.optional(), max: moment.optional() }),
  z.strictObject({
    type: z.literal("table"),
    ...anyNode,
    format: z.enum(TABLE_FORMATS).default("parquet"),
    path: text.optional(),
    s3: s3.optional(),
    chart: chart.optional(),
    read: options.optional(),
    write: options.optional(),
    columns: z.record(text, column).optional(),
    checks: z.array(check).optional(),
    dimensions: z.array(text).optional(),
    measures: z.array(text).min(1).optional(),
    primary_key: z.array(text).min(1).optional(),
    from: text.optional(),
    in_place: z.boolean().optional(),
  }),
  z.strictObject({
    type: z.enum(["file", "model", "object", "figure"]),
    ...anyNode,
    path: text.optional(),
    s3: s3.optional(),
    dataset: dataset.optional(),
  }),
]);

export type NodeEntry = z.infer<typeof node>;
export type CheckEntry = z.infer<typeof check>;
