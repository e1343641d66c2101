import { z } from "zod";
import { isTimeZone } from "@/server/domain/cycle";
import {
  AGGREGATES,
  APPROVED_CYCLES,
  CHART_TYPES,
  COLUMN_TYPES,
  FREQUENCIES,
  PUBLISH_RULES,
  SCOPES,
  TABLE_FORMATS,
  WORKER_LABEL,
} from "@/server/domain/definition";
import { durationMs } from "@/server/domain/duration";
import { SPARK_VERSIONS } from "@/server/domain/spark-versions";
import { normalTimestamp } from "@/server/domain/timestamp";

/** The shape of rookery.yaml. What relates one entry to another is checked in server/project. */

const name = z
  .string()
  .regex(/^[A-Za-z][\w-]{0,99}$/, "A name starts with a letter and holds only letters, digits, _ and -.")
  .refine((text) => !(text in Object.prototype), "This name is reserved. Choose another.");
export const entryName = name;
const text = z.string().min(1, "It may not be empty.");
const scalar = z.union([z.string(), z.number(), z.boolean()], "Expected text, a number, true or false.");
const duration = z
  .string("Expected a duration such as 30s, 15m, 12h or 1d.")
  .refine((value) => durationMs(value) !== undefined, "Expected a duration such as 30s, 15m, 12h or 1d.");
const entryPoint = z.string().regex(/^[^#]+#[A-Za-z_$][\w$]*$/, "Expected a file and a function, as file#function.");

/** With `kedro` or `taipy` a task names only a file. */
const pythonEntry = z
  .string()
  .regex(/^[^#]+(#[A-Za-z_$][\w$]*)?$/, "Expected a file and a function, as file#function.");

const pythonClass = z.string().regex(/^[^#]+\.py#[A-Za-z_]\w*$/, "Expected a file and a class, as file.py#Class.");

const labels = { title: z.string().optional(), description: z.string().optional() };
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
const publish = z.enum(PUBLISH_RULES).optional();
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

/** Which of them a format takes is in table-options.ts. */
const options = z.record(z.string(), z.json());
const s3 = z.strictObject({
  endpoint: z.string().optional(),
  region: z.string().optional(),
  access_key: z.string().optional(),
  secret_key: z.string().optional(),
  session_token: z.string().optional(),
});
const dataset = z.object({ type: text }).catchall(z.json());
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

const node = z.discriminatedUnion("type", [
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

const env = z.record(
  z
    .string()
    .regex(
      /^(?!ROOKERY_)[A-Za-z_]\w*$/,
      "A variable's name holds letters, digits and _, and does not start with ROOKERY_.",
    ),
  scalar.transform(String),
);
const coordinates = z
  .string()
  .regex(/^[\w.-]+:[\w.-]+:\d[\w.-]*$/, "Expected group:artifact:version, with a fixed version.");

const spark = z.strictObject({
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
const sparkVersion = z
  .preprocess(
    (given) => (typeof given === "number" ? given.toFixed(Math.max(1, String(given).length - 2)) : given),
    z.enum(SPARK_VERSIONS, `Expected one of the Spark versions ${SPARK_VERSIONS.join(", ")}, with no third number.`),
  )
  .meta({ type: ["string", "number"], examples: [...SPARK_VERSIONS] });

const frames = z.enum(["pandas", "polars"]).optional();

const task = z.strictObject({
  ...labels,
  group: text.optional(),
  worker: z.string().regex(WORKER_LABEL, "A label holds up to 40 letters, digits, _ and -.").optional(),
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

const schedule = z.strictObject({
  cron: text,
  values: z.record(z.string(), z.json()).optional(),
  tags: z.array(scalar.transform(String)).optional(),
  missed: z.enum(["run", "skip"]).default("run"),
});

const blocks = [
  z.strictObject({ text: z.string() }),
  z.strictObject({ node: text }),
  z.strictObject({ band: text }),
] as const;
const PARTS = "Expected {text: Markdown}, {node: name}, {band: table.column} or {row: […]}.";
const innerRow = z.strictObject({ row: z.array(z.union(blocks, PARTS)).min(1) });
const row = z.strictObject({ row: z.array(z.union([...blocks, innerRow], PARTS)).min(1) });

const pipeline = z.strictObject({
  ...labels,
  nodes: z.record(name, node).default({}),
  tasks: z.record(name, task),
  frames,
  frequency: z.enum(FREQUENCIES).optional(),
  publish,
  approval: z
    .strictObject({
      by: z.array(text, "Expected a list of email addresses.").min(1, "Name at least one person, or leave it out."),
      second_person: z.boolean(),
    })
    .partial()
    .optional(),
  tags: z.array(scalar.transform(String)).optional(),
  sequences: z.record(name, z.array(z.string()).min(1, "A sequence needs a task.")).optional(),
  comparators: z
    .record(
      name,
      z.strictObject({
        ...labels,
        node: text,
        python: entryPoint.optional(),
        typescript: entryPoint.optional(),
        positional: z.boolean().optional(),
        timeout: duration.optional(),
      }),
    )
    .optional(),
  schedules: z.record(name, schedule).optional(),
  report: z
    .array(z.union([...blocks, row], PARTS))
    .min(1)
    .optional(),
});

/** An Iceberg catalog, with PyIceberg's names for its properties. */
const catalog = z
  .object({ type: z.enum(["rest", "sql", "glue", "hive"]) })
  .catchall(scalar.transform(String))
  .refine((given) => given.type === "glue" || "uri" in given, "A catalog needs a uri.");

/** How Kedro's configuration loader is set up. The defaults are Kedro's own since 0.19. */
const kedroLoader = z.strictObject({
  conf: text.default("conf"),
  base_env: z.string().default("base"),
  env: z.string().default("local"),
  loader: z.enum(["omegaconf", "templated", "plain"]).default("omegaconf"),
  merge: z.enum(["destructive", "soft"]).default("destructive"),
  parameters: z.array(text).default(["parameters*", "parameters*/**", "**/parameters*"]),
  globals: z.array(text).default(["globals.yml"]),
});

const webhook = z.strictObject({
  url: z
    .string()
    .regex(/^(https?:\/\/|\$\{env:)/, "Expected an address that begins with https:// or http://, or a variable."),
  on: z
    .array(z.enum(["failed", "completed", "warned", "approved"]))
    .min(1)
    .default(["failed"]),
  secret: text.optional(),
});

export const projectFile = z.strictObject({
  version: z.literal([1, 2], "Expected version: 2. A higher one needs a newer Rookery.").optional(),
  name: text.optional(),
  description: z.string().optional(),
  timezone: text.refine(isTimeZone, "Expected a time zone such as Europe/Oslo.").optional(),
  tags: z.array(scalar.transform(String)).optional(),
  retention: duration.optional(),
  order: z.number().optional(),
  sources: z.array(text.regex(/^[^:]+$/, "A folder to import from may not have a colon in its name.")).optional(),
  requirements: z
    .union(
      [text, z.array(text.regex(/^[^\n\r]+$/, "Give each package a line of its own."))],
      "Expected a list of packages, or the name of a requirements file or a pyproject.toml.",
    )
    .optional(),
  python: text.optional(),
  setup: z.array(text.endsWith(".py", "Expected a file that ends in .py.")).optional(),
  kedro: kedroLoader.prefault({}),
  env: env.optional(),
  spark: spark.extend({ version: sparkVersion.optional() }).optional(),
  s3: s3.optional(),
  catalogs: z.record(name, catalog).optional(),
  notify: z.array(webhook).optional(),
  publish,
  pipelines: z.record(name, pipeline),
});

/** As a JSON Schema, which YAML editors take for completion. */
export function projectSchema(): string {
  const schema = z.toJSONSchema(projectFile, { io: "input", target: "draft-7", unrepresentable: "any" });
  // Python's and other editors' patterns have no \p.
  const portable = (key: string, value: unknown) =>
    key === "pattern" && String(value).includes("\\p{") ? undefined : value;
  return `${JSON.stringify({ title: "rookery.yaml", ...schema }, portable, 2)}\n`;
}

export type ProjectFile = z.infer<typeof projectFile>;
export type PipelineEntry = z.infer<typeof pipeline>;
export type TaskEntry = z.infer<typeof task>;
export type S3Entry = z.infer<typeof s3>;
export type SparkEntry = z.infer<typeof spark>;
/** What a project gives to each of its tasks. */
export type Inherited = Pick<
  ProjectFile,
  | "version"
  | "sources"
  | "requirements"
  | "python"
  | "env"
  | "spark"
  | "s3"
  | "catalogs"
  | "setup"
  | "kedro"
  | "timezone"
  | "tags"
  | "notify"
  | "publish"
> & { files?: ProjectFiles };
/** Whether a notebook's code uses Spark, and a query's text, if it has one. */
export type ProjectFiles = { usesSpark(file: string): boolean; text(file: string): string | undefined };
export type CheckEntry = z.infer<typeof check>;
export type Webhook = z.infer<typeof webhook>;
export type AlertEvent = Webhook["on"][number];
export type NodeEntry = z.infer<typeof node>;
