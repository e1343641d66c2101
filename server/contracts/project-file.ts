import { z } from "zod";
import { isTimeZone } from "@/server/domain/cycle";
import { FREQUENCIES } from "@/server/domain/node-definition";
import { node } from "./node-entry";
import { duration, entryPoint, env, frames, labels, name, publish, s3, scalar, text } from "./project-values";
import { spark, sparkVersion } from "./spark-entry";
import { task } from "./task-entry";

/** The schema of rookery.yaml. Relations between entries are checked in server/project. */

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

/** The project file's JSON Schema, which YAML editors use for completion. */
export function projectSchema(): string {
  const schema = z.toJSONSchema(projectFile, { io: "input", target: "draft-7", unrepresentable: "any" });
  // The regular expressions of Python and of other editors do not support \p.
  const portable = (key: string, value: unknown) =>
    key === "pattern" && String(value).includes("\\p{") ? undefined : value;
  return `${JSON.stringify({ title: "rookery.yaml", ...schema }, portable, 2)}\n`;
}

export type ProjectFile = z.infer<typeof projectFile>;
export type PipelineEntry = z.infer<typeof pipeline>;
/** The project settings that each of its tasks inherits. */
export type ProjectDefaults = Pick<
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
export type Webhook = z.infer<typeof webhook>;
export type AlertEvent = Webhook["on"][number];
