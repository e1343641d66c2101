import { z } from "zod";
import { durationMs } from "@/server/domain/duration";
import { WORKER_LABEL } from "@/server/domain/task-definition";

import { dataset, duration, entryPoint, env, frames, labels, name, scalar, text } from "./project-values";
import { spark } from "./spark-entry";

/** A task in rookery.yaml. */

/** With `kedro` or `taipy` a task names only a file. */
const pythonEntry = z
  .string()
  .regex(/^[^#]+(#[A-Za-z_$][\w$]*)?$/, "Expected a file and a function, as file#function.");

export const task = z.strictObject({
  ...labels,
  group: text.optional(),
  worker: z.string().regex(WORKER_LABEL, "A label may contain up to 40 letters, digits, _ and -.").optional(),
  submit: text.optional(),
  class: z
    .string()
    .regex(/^[\p{L}_$][\p{L}\d_$.]*$/u, "Expected the name of a class, such as org.example.Main.")
    .optional(),
  pyspark: pythonEntry.optional(),
  python: pythonEntry.optional(),
  typescript: entryPoint.optional(),
  sql: text.optional(),
  notebook: text.optional(),
  engine: z.enum(["spark", "duckdb", "python"]).optional(),
  kedro: z
    .union(
      [
        z.strictObject({ node: text, pipeline: text.optional() }),
        z.strictObject({
          load: z.union([text, dataset]),
          env: text.optional(),
          hide: z.array(text).optional(),
          from: z.record(name, text).optional(),
        }),
        z.strictObject({ save: dataset }),
      ],
      "Expected a node and its pipeline, a dataset to load, or one to save.",
    )
    .optional(),
  taipy: z
    .union(
      [
        z.strictObject({ task: text }),
        z.strictObject({ read: text, hide: z.array(text).optional() }),
        z.strictObject({ write: text }),
      ],
      "Expected a task, a data node to read, or one to write.",
    )
    .optional(),
  pandas: z.array(z.string()).optional(),
  frames,
  random: z.strictObject({ from: text, to: text }).partial().optional(),
  fixed_paths: z.boolean().optional(),
  args: z.array(scalar.transform(String)).optional(),
  inputs: z
    .union(
      [z.array(z.string()), z.record(name, z.string())],
      "Expected a list of nodes, or a map from parameter to node.",
    )
    .default([]),
  positional: z.boolean().optional(),
  outputs: z
    .union(
      [z.array(z.string()), z.record(z.string(), z.string())],
      "Expected a list of nodes, or a map from returned key to node.",
    )
    .default([]),
  each: text.optional(),
  after: z.array(z.string()).default([]),
  cache: z.boolean().default(true),
  files: z.array(text).default([]),
  retries: z.int().min(0).max(100).optional(),
  retry_delay: duration.optional(),
  reads: z.literal("hooks", "Its only value is hooks, which turns the kernel's recorder off.").optional(),
  timeout: duration
    .refine((value) => (durationMs(value) ?? 0) < 2 ** 31, "A timeout may be 24 days at most.")
    .optional(),
  env: env.optional(),
  spark: spark.optional(),
});

export type TaskEntry = z.infer<typeof task>;
