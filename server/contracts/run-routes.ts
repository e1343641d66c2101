import { z } from "zod";
import { RUN_STATUSES } from "@/server/domain/status";
import { plan, runList, runState } from "./reports";
import { givenValue } from "./resources";
import { count, dayOrInstant, offset, queryBoolean, type Route, wait, words } from "./route";
import { jobDetail, partitions, run } from "./run-resources";
import { corrections } from "./table-options";

/** If tasks are selected in several ways, the run takes the intersection. */
export const runRequest = z.strictObject({
  force: z.boolean().optional(),
  tasks: z.array(z.string()).min(1).optional(),
  sequence: words.optional(),
  upTo: z
    .string()
    .optional()
    .meta({ description: "Run everything upstream of this node or task. Write node.NAME or task.NAME if both exist" }),
  from: z.string().optional().meta({ description: "Run everything downstream of this node or task" }),
  only: z
    .enum(["stale", "failed"])
    .optional()
    .meta({ description: "Run only the tasks that are not fresh, or only the last run's failed and abandoned tasks" }),
});

const runQuery = wait.extend({
  outputs: queryBoolean.default(false).meta({ description: "Add the outputs, by node" }),
});

export const runRoutes = {
  submitRun: {
    method: "POST",
    path: "/scenarios/{id}/runs",
    summary: "Run a scenario, or a part of it",
    query: runQuery,
    headers: z.object({
      "Idempotency-Key": z
        .string()
        .min(1)
        .max(255)
        .optional()
        .meta({ description: "Repeating a request with the same key returns the same run" }),
    }),
    body: runRequest.extend({
      values: z
        .record(z.string(), givenValue)
        .optional()
        .meta({ description: "Values to set before the run, in the same transaction" }),
      revisions: z
        .record(
          z.string(),
          z
            .int()
            .min(0)
            .max(2 ** 31 - 1),
        )
        .optional()
        .meta({ description: "For any of the values: the revision that its node must still have" }),
    }),
    exactAt: ["values.*"],
    status: 201,
    answer: run,
  },
  planRun: {
    method: "POST",
    path: "/scenarios/{id}/plan",
    summary: "What a run would do. Nothing changes",
    body: runRequest,
    answer: plan,
  },
  planPipeline: {
    method: "POST",
    path: "/pipelines/{name}/plan",
    summary: "What a run of a new scenario would do. Nothing changes",
    body: runRequest.omit({ only: true }).extend({
      values: z.record(z.string(), givenValue).optional(),
      files: z
        .record(z.string(), z.object({ name: z.string(), fingerprint: z.string(), read: corrections.optional() }))
        .optional()
        .meta({ description: "The nodes to treat as if they had an upload" }),
      date: dayOrInstant.optional(),
    }),
    exactAt: ["values.*"],
    answer: plan,
  },
  listRuns: {
    method: "GET",
    path: "/runs",
    summary: "Runs across scenarios, newest first",
    query: z.object({
      limit: count(1000).min(1).default(50),
      cursor: z
        .string()
        .regex(/^\d{1,9}$/, "The nextCursor of the previous page")
        .optional(),
      scenario: words.optional(),
      pipeline: words.optional(),
      status: z.enum(RUN_STATUSES).optional(),
    }),
    answer: runList,
  },
  getRun: { method: "GET", path: "/runs/{id}", summary: "A run and its jobs", query: runQuery, answer: run },
  getRunState: {
    method: "GET",
    path: "/runs/{id}/state",
    summary: "A run with the graph and the values that it had, and its attempts",
    answer: runState,
  },
  cancelRun: { method: "POST", path: "/runs/{id}/cancel", summary: "Cancel a run, unless it has ended", answer: run },
  getJob: { method: "GET", path: "/jobs/{id}", summary: "A job and its attempts", answer: jobDetail },
  getPartitions: {
    method: "GET",
    path: "/jobs/{id}/partitions",
    summary: "The state of each partition of a job, in order. Only a task with `each` has partitions",
    answer: partitions,
  },
  getLog: {
    method: "GET",
    path: "/jobs/{id}/log",
    summary: "A job's log so far. A skipped job shows the log of the work it reused",
    query: z.object({
      offset: offset.meta({ description: "Bytes to leave out at the start" }),
      last: offset.unwrap().optional().meta({ description: "Only this many bytes, from the end" }),
      attempt: count(1000).min(1).optional().meta({ description: "Only this attempt's log" }),
    }),
    answer: { media: "text/plain" },
  },
  getNotebook: {
    method: "GET",
    path: "/jobs/{id}/notebook",
    summary: "A notebook task's notebook with its outputs, as the job or the work that it reused ran it",
    answer: { media: "application/x-ipynb+json" },
  },
} as const satisfies Record<string, Route>;
