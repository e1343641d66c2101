import { z } from "zod";
import {
  AGGREGATES,
  APPROVED_CYCLES,
  CHART_TYPES,
  FREQUENCIES,
  NODE_TYPES,
  SCOPES,
  TABLE_FORMATS,
} from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { TASK_KINDS } from "@/server/domain/task-definition";
import { json } from "./resources";

const labels = { name: z.string(), title: z.string().optional(), description: z.string().optional() };

const display = {
  title: z.string().optional(),
  unit: z.string().optional(),
  digits: z.int().optional(),
  percent: z.boolean().optional(),
};

export const chart = z.object({
  type: z.enum(CHART_TYPES),
  x: z.string(),
  y: z
    .union([z.string(), z.array(z.string())])
    .optional()
    .meta({ description: "A list only where there are several" }),
  color: z.string().optional(),
  stack: z.boolean().optional(),
  aggregate: z.enum(AGGREGATES).optional(),
});

export const pipeline = z
  .object({
    ...labels,
    nodes: z.array(
      z.object({
        ...labels,
        type: z.enum(NODE_TYPES),
        ...display,
        fields: z.record(z.string(), z.object(display)).optional(),
        chart: chart.optional(),
        scope: z.enum(SCOPES).optional(),
        whenEmpty: z.string().optional(),
        validity: z.string().optional(),
        default: json.optional(),
        exactDefault: z
          .string()
          .optional()
          .meta({ description: "The default's exact JSON text, if `default` cannot represent it" }),
        choices: z.array(json).optional(),
        min: z.union([z.number(), z.string()]).optional(),
        max: z.union([z.number(), z.string()]).optional(),
        format: z.enum(TABLE_FORMATS).optional(),
        path: z.string().optional(),
        from: z.string().optional(),
        bound: z.array(z.string()).optional(),
        primaryKey: z.array(z.string()).optional(),
        publish: z
          .enum(["defaults", "approved", "never"])
          .optional()
          .meta({ description: "Absent if the setting is `always`" }),
        approved: z
          .object({ node: z.string(), pipeline: z.string(), cycle: z.enum(APPROVED_CYCLES).optional() })
          .optional(),
      }),
    ),
    tasks: z.array(
      z.object({
        ...labels,
        kind: z.enum([...TASK_KINDS, "rules"]),
        group: z.string().optional(),
        file: z.string(),
        function: z.string().optional(),
        class: z.string().optional(),
        engine: z.enum(["spark", "duckdb"]).optional(),
        retries: z.int().optional(),
        timeout: z.string().optional(),
        args: z.array(z.string()),
        inputs: z.record(z.string(), z.string()),
        positional: z.array(z.string()).optional(),
        outputs: z.array(z.string()),
        each: z.string().optional().meta({ description: "The column by which the task is partitioned" }),
        after: z.array(z.string()),
        cache: z.boolean(),
        writesOutside: z.boolean().optional().meta({ description: "It writes outside the store, as to a database" }),
        files: z.array(z.string()),
      }),
    ),
    frequency: z.enum(FREQUENCIES).optional(),
    timezone: z.string().optional(),
    tags: z.array(z.string()).optional().meta({ description: "The only tags that its scenarios may have" }),
  })
  .meta({ id: "Pipeline" }) satisfies z.ZodType<PipelineDef>;

export const problem = z
  .object({ file: z.string(), line: z.int(), column: z.int(), message: z.string() })
  .meta({ id: "Problem" });

export const project = z
  .object({
    name: z.string(),
    description: z.string().optional(),
    pipelines: z
      .array(pipeline)
      .meta({ description: "The project's pipelines. While it has problems, the last valid definitions" }),
    problems: z.array(problem),
  })
  .meta({ id: "Project" });

export type Problem = z.infer<typeof problem>;
export type ProjectView = z.infer<typeof project>;
