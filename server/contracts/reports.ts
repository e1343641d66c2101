import { z } from "zod";
import { NODE_STATES, RUN_STATUSES } from "@/server/domain/status";
import { node } from "./node-resources";
import { chart, pipeline } from "./pipeline-resources";
import { apiError, instant, json } from "./resources";
import { job, jobDetail, runSummary } from "./run-resources";
import { scenarioSummary } from "./scenario-resources";
import { rows } from "./table-resources";

/** Responses that are computed from several resources. */

const texts = z.array(z.string());
const row = z.record(z.string(), json);

export const pipelineDetail = z
  .object({
    project: z.string(),
    definition: pipeline,
    sequences: z.array(z.object({ name: z.string(), tasks: texts, saved: z.boolean() })),
    comparators: z.array(z.object({ name: z.string(), title: z.string().optional(), node: z.string() })),
    schedules: z.array(z.object({ name: z.string(), cron: z.string(), nextAt: instant })),
  })
  .meta({ id: "PipelineDetail" });

export const taskDetail = z
  .object({
    source: z.string().optional().meta({ description: "Absent for a jar, or a file that is missing" }),
    spark: z.record(z.string(), z.string()).optional().meta({ description: "As written: variables are not filled in" }),
    jobs: z.array(job.extend({ runId: z.string(), scenario: z.string() })),
  })
  .meta({ id: "TaskDetail" });

export const bulkOutcome = z
  .object({ done: texts, refused: z.array(apiError.extend({ id: z.string() })) })
  .meta({ id: "BulkOutcome" });

export const plan = z
  .object({
    tasks: z.array(
      z.object({
        task: z.string(),
        action: z.enum(["run", "reuse", "maybe"]).meta({
          description: "maybe: the task is reused if its upstream tasks produce the same outputs as in an earlier run",
        }),
        reason: z.string(),
        lastMs: z.int().optional().meta({ description: "How long it took when it last ran" }),
      }),
    ),
  })
  .meta({ id: "Plan" });

export const versionEntry = z
  .object({
    id: z.string().optional().meta({ description: "Absent where the node was reset to nothing" }),
    action: z.enum(["set", "override", "restore", "reset", "computed", "read", "change"]),
    at: instant,
    current: z.boolean(),
    author: z.string().optional(),
    comment: z.string().optional(),
    job: z.object({ id: z.string(), runId: z.string(), task: z.string(), reused: z.boolean() }).optional(),
    inputs: z.array(z.object({ node: z.string(), versionId: z.string(), value: json.optional() })).optional(),
    code: z.record(z.string(), z.string()).optional().meta({ description: "Hashes by file, for /code/{hash}" }),
    value: json.optional(),
    rowCount: z.int().optional(),
    sizeBytes: z.int().optional(),
    fileName: z.string().optional(),
    changes: z
      .array(z.string())
      .optional()
      .meta({ description: "For `change`: the scenario's own rules or fields after it, in words" }),
    uploaded: z.boolean().optional().meta({ description: "The table is a user's file, whose name is fileName" }),
    gone: z.boolean().meta({ description: "Its data is no longer stored" }),
  })
  .meta({ id: "VersionEntry" });

export const diff = z
  .object({
    key: texts,
    columns: rows.shape.columns,
    addedColumns: texts,
    removedColumns: texts,
    counts: z.object({ added: z.int(), removed: z.int(), changed: z.int(), same: z.int() }),
    rows: z.array(
      z.object({ change: z.enum(["added", "removed", "changed"]), before: row.optional(), after: row.optional() }),
    ),
    changedCells: z
      .array(z.object({ row: z.int(), columns: texts }))
      .meta({ description: "For each changed row, by its place in `rows`: the columns whose cells differ" }),
  })
  .meta({ id: "Diff" });

export const profile = z
  .object({
    total: z.int(),
    columns: z.array(
      z.object({
        name: z.string(),
        type: z.string(),
        nulls: z.int(),
        distinct: z.int(),
        isEstimate: z.boolean().meta({ description: "distinct is estimated" }),
        min: json.optional(),
        max: json.optional(),
        mean: z.number().optional(),
        histogram: z
          .array(z.object({ label: z.string(), count: z.int() }))
          .meta({ description: "Equal bins of numbers, or the commonest values" }),
      }),
    ),
  })
  .meta({ id: "Profile" });

export const chartData = chart
  .extend({
    series: texts.optional().meta({ description: "In order, where there are several columns or colours" }),
    combinesRows: z.boolean().optional().meta({ description: "At least one point aggregates several rows" }),
    isOverTime: z.boolean().optional().meta({ description: "Each x is a date or a time" }),
    points: z.array(
      z.object({ x: z.union([z.string(), z.number()]), y: z.number().nullable(), series: z.string().optional() }),
    ),
    note: z.string().optional().meta({ description: "What was left out or merged" }),
  })
  .meta({ id: "ChartData" });

export const uploadPreview = z
  .object({
    table: rows.optional().meta({ description: "Its first rows" }),
    notes: texts.meta({ description: "What was detected and changed" }),
    problem: z.string().optional().meta({ description: "Why it cannot be read" }),
    sheets: texts.optional(),
  })
  .meta({ id: "UploadPreview" });

export const fileList = z
  .object({ files: z.array(z.object({ name: z.string(), sizeBytes: z.int() })), total: z.int() })
  .meta({ id: "FileList" });

const figure = z.object({ node: z.string(), field: z.string().optional() });

export const sweepSummary = z.object({
  id: z.string(),
  name: z.string(),
  pipeline: z.string(),
  inputs: texts,
  createdAt: instant,
  size: z.int(),
  unmade: z.int().optional().meta({ description: "How many of its scenarios have not been created" }),
});

export const sweep = sweepSummary
  .extend({
    figures: z
      .record(z.string(), figure)
      .meta({ description: "The node, and the key in it, behind each name in outputs" }),
    fixed: row.optional().meta({ description: "The inputs that it does not vary: values, and the names of uploads" }),
    scenarios: z.array(
      z.object({
        id: z.string(),
        name: z.string(),
        values: row,
        changed: z.object({ inputs: texts, swept: row }).optional().meta({
          description:
            "Present if the scenario's inputs differ from the sweep's: which ones, and the values that were swept",
        }),
        status: z.enum(["idle", "stale", ...RUN_STATUSES]),
        outputs: row.meta({ description: "Only those that are fresh" }),
      }),
    ),
  })
  .meta({ id: "Sweep" });

const cell = z.object({
  state: z.enum(NODE_STATES),
  reason: z.string().optional(),
  value: json.optional(),
  differs: z.boolean().meta({ description: "Whether it differs from the baseline" }),
  change: z.number().optional(),
  relative: z.number().optional().meta({ description: "As a share of the baseline's size. Absent where that is 0" }),
});
const line = figure.extend({ differs: z.boolean(), cells: z.array(cell) });

export const comparison = z
  .object({
    definition: pipeline,
    scenarios: z.array(scenarioSummary),
    inputs: z.array(line),
    outputs: z.array(line),
    code: z
      .array(z.object({ file: z.string(), hashes: z.array(z.string().nullable()) }))
      .meta({ description: "The source files in which the answers differ, with a hash for each scenario" }),
    notes: z.array(z.string()).meta({ description: "Caveats about the comparison" }),
  })
  .meta({ id: "Comparison" });

const listedRun = runSummary.extend({
  scenario: z.string(),
  pipeline: z.string(),
  jobs: z.record(z.string(), z.int()).meta({ description: "Counts by status" }),
  error: z.string().optional(),
});

export const runList = z.object({ items: z.array(listedRun), nextCursor: z.string().nullable() });

export const runState = runSummary
  .extend({
    scenario: z.string(),
    definition: pipeline,
    nodes: z.array(node),
    jobs: z.array(jobDetail.extend({ readyAt: instant.optional() })),
  })
  .meta({ id: "RunState" });

export const overview = z
  .object({
    active: z.int(),
    running: z.array(listedRun),
    failed: z.array(listedRun),
    reusedJobs: z.int(),
    savedMs: z.number(),
  })
  .meta({ id: "Overview" });

export const storage = z
  .object({
    areas: z.record(z.string(), z.number()).meta({ description: "Bytes" }),
    totalBytes: z.number(),
    freeBytes: z.number(),
    retention: z.string(),
  })
  .meta({ id: "Storage" });

export const freed = z
  .object({
    dryRun: z.boolean(),
    retention: z.string(),
    results: z.int(),
    versions: z.int(),
    files: z.int(),
    bytes: z.number(),
  })
  .meta({ id: "Freed" });

export type PipelineDetail = z.infer<typeof pipelineDetail>;
export type TaskDetail = z.infer<typeof taskDetail>;
export type BulkOutcome = z.infer<typeof bulkOutcome>;
export type PlanView = z.infer<typeof plan>;
export type VersionEntry = z.infer<typeof versionEntry>;
export type DiffView = z.infer<typeof diff>;
export type ProfileView = z.infer<typeof profile>;
export type ChartData = z.infer<typeof chartData>;
export type SweepSummary = z.infer<typeof sweepSummary>;
export type SweepView = z.infer<typeof sweep>;
export type Comparison = z.infer<typeof comparison>;
export type ListedRun = z.infer<typeof listedRun>;
export type RunState = z.infer<typeof runState>;
export type Overview = z.infer<typeof overview>;
export type StorageView = z.infer<typeof storage>;
export type CleanUpResult = z.infer<typeof freed>;
export type UploadPreview = z.infer<typeof uploadPreview>;
