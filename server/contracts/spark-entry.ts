import { z } from "zod";
import { SPARK_VERSIONS } from "@/server/domain/spark-versions";

import { env, options, scalar, text } from "./project-values";

/** The `spark` key of a project or a task. */

const coordinates = z
  .string()
  .regex(/^[\w.-]+:[\w.-]+:\d[\w.-]*$/, "Expected group:artifact:version, with a fixed version.");

export const spark = z.strictObject({
  master: text.optional(),
  deploy_mode: z
    .string()
    .regex(/^(client|cluster|\$\{env:\w+\})$/, "Expected client or cluster.")
    .optional(),
  standalone: z.strictObject({ rest_url: text, web_url: text }).partial().optional(),
  yarn: z.strictObject({ url: text, queue: text, user: text }).partial().optional(),
  kubernetes: z
    .strictObject({
      image: text,
      namespace: text,
      service_account: text,
      driver_template: text,
      executor_template: text,
      secrets: z.record(
        z.string().regex(/^[A-Za-z_]\w*$/),
        z.string().regex(/^[^:]+:[^:]+$/, "Expected a secret and its key, as name:key."),
      ),
      token: text,
      ca_file: text,
    })
    .partial()
    .optional(),
  databricks: z
    .strictObject({
      host: text,
      token: text,
      client_id: text,
      client_secret: text,
      volume: text,
      cluster_id: text,
      new_cluster: options,
      serverless: options,
    })
    .partial()
    .optional(),
  warm: z.boolean().optional(),
  hadoop: z.record(text, scalar.transform(String)).optional(),
  jars: z.array(text).optional(),
  packages: z.array(coordinates).optional(),
  repositories: z.array(text).optional(),
  py_files: z.array(text).optional(),
  files: z.array(text).optional(),
  env: env.optional(),
  conf: z
    .record(
      z
        .string()
        .regex(/^spark\./, 'Spark drops keys that do not start with "spark.". Hadoop keys take "spark.hadoop.".'),
      scalar.transform(String),
    )
    .optional(),
});

/** Without quotes, YAML reads 4.0 as the number 4. */
export const sparkVersion = z
  .preprocess(
    (given) => (typeof given === "number" ? given.toFixed(Math.max(1, String(given).length - 2)) : given),
    z.enum(SPARK_VERSIONS, `Expected one of the Spark versions ${SPARK_VERSIONS.join(", ")}, with no third number.`),
  )
  .meta({ type: ["string", "number"], examples: [...SPARK_VERSIONS] });

export type SparkEntry = z.infer<typeof spark>;
