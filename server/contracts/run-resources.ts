import { z } from "zod";
import { JOB_ERROR_CODES } from "@/server/domain/errors";
import { PARTITION_STATUSES } from "@/server/domain/partitions";
import { JOB_STATUSES, RUN_STATUSES } from "@/server/domain/status";
import { instant, json } from "./resources";

const jobError = z.object({
  code: z.enum(JOB_ERROR_CODES),
  message: z.string(),
  file: z.string().optional(),
  line: z.int().optional(),
  trace: z.string().optional(),
});

const partitionCounts = z.object({ total: z.int(), computed: z.int(), reused: z.int(), failed: z.int() });

export const partitions = z
  .object({
    items: z.array(
      z.object({
        value: z.string().nullable().meta({ description: "The value of the task's `each` column, as text" }),
        status: z.enum(PARTITION_STATUSES),
        error: z.string().optional(),
      }),
    ),
  })
  .meta({ id: "Partitions" });

export const activity = z.object({
  waitingFor: z.string().optional().meta({ description: "What must happen before the task's own code can run" }),
  progress: z
    .object({
      fraction: z.number().meta({ description: "From 0 to 1. Within an attempt it never falls" }),
      stages: z.int().meta({ description: "How many of Spark's stages have begun" }),
      tasksDone: z.int(),
      tasksTotal: z.int(),
    })
    .optional(),
  partitions: partitionCounts.optional().meta({ description: "For a task with `each`" }),
  sparkUi: z.string().optional(),
  application: z
    .object({ id: z.string(), url: z.string().optional() })
    .optional()
    .meta({ description: "In a cluster" }),
});

export const job = z
  .object({
    id: z.string(),
    task: z.string(),
    status: z.enum(JOB_STATUSES),
    error: jobError.optional(),
    activity: activity.optional().meta({ description: "Present while the job runs" }),
    partitions: partitionCounts
      .optional()
      .meta({ description: "For a task with `each`, once it has completed or failed" }),
    computationId: z
      .string()
      .optional()
      .meta({ description: "Until the job ends: the computation that it waits for, which other jobs may share" }),
    note: z.string().optional(),
    startedAt: instant.optional(),
    endedAt: instant.optional(),
  })
  .meta({ id: "Job" });

export const recorder = z.enum(["kernel", "hooks"]).meta({
  description: "The kernel sees every file that a task's processes touch. Hooks see only the common libraries",
});

export const jobDetail = job
  .extend({
    reads: z
      .object({
        items: z.array(
          z.object({
            kind: z.enum(["module", "file", "exists", "size", "time", "link", "listing", "glob", "variable"]),
            name: z.string(),
            isMissing: z.boolean().meta({ description: "The task looked for it, but it did not exist" }),
          }),
        ),
        total: z.int(),
        recorder,
      })
      .optional()
      .meta({
        description: "What the task read beside its inputs, if it succeeded. The first 1,000, and never their content",
      }),
    attempts: z.array(
      z.object({
        number: z.int(),
        status: z.enum(["running", "completed", "failed", "canceled", "lost"]),
        error: jobError.optional(),
        startedAt: instant,
        endedAt: instant.optional(),
      }),
    ),
  })
  .meta({ id: "JobDetail" });

export const runSummary = z.object({
  id: z.string(),
  scenarioId: z.string(),
  status: z.enum(RUN_STATUSES),
  force: z.boolean(),
  author: z.string(),
  createdAt: instant,
  endedAt: instant.optional(),
});

export const run = runSummary
  .extend({
    jobs: z.array(job),
    outputs: z.record(z.string(), json).optional().meta({
      description:
        "With outputs=true: the outputs of its successful jobs, by node. A table or a file has only its rowCount and sizeBytes",
    }),
  })
  .meta({ id: "Run" });

export type JobView = z.infer<typeof job>;
export type RunSummary = z.infer<typeof runSummary>;
export type RunView = z.infer<typeof run>;
export type Activity = z.infer<typeof activity>;
export type PartitionsView = z.infer<typeof partitions>;
export type JobDetail = z.infer<typeof jobDetail>;
