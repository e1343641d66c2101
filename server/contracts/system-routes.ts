import { z } from "zod";
import { event } from "./event";
import { project } from "./pipeline-resources";
import { freed, overview, pipelineDetail, storage, taskDetail } from "./reports";
import { label, type Route, repeated, words } from "./route";
import { spark, workers } from "./worker-views";

export const systemRoutes = {
  health: {
    method: "GET",
    path: "/health",
    needs: "nobody",
    summary: "A health check, which succeeds if the database and the queue respond and a worker is running",
    answer: z.object({ status: z.literal("ok"), workers: z.int() }),
  },
  listProjects: {
    method: "GET",
    path: "/projects",
    summary: "The projects being served, with their pipelines and any mistakes in their YAML",
    answer: z.object({ items: z.array(project) }),
  },
  getHelp: {
    method: "GET",
    path: "/help",
    summary: "A page or a picture of this release's manual",
    query: z.object({ path: z.string().meta({ description: "Such as docs/guides/README.md" }) }),
    answer: { media: "application/octet-stream" },
  },
  getPipeline: {
    method: "GET",
    path: "/pipelines/{name}",
    summary: "A pipeline with its sequences, comparators and schedules",
    answer: pipelineDetail,
  },
  listStartingValues: {
    method: "GET",
    path: "/pipelines/{name}/values",
    summary: "The values that a new scenario would begin with",
    answer: z.object({
      values: z
        .record(z.string(), z.string())
        .meta({ description: "The values by input, as exact JSON. Values over 16 KiB are left out" }),
    }),
  },
  getTask: {
    method: "GET",
    path: "/pipelines/{name}/tasks/{task}",
    summary: "A task's source, Spark settings and latest jobs",
    answer: taskDetail,
  },
  saveSequence: {
    method: "POST",
    path: "/pipelines/{name}/sequences",
    summary: "Save some tasks as a sequence, for all of the pipeline's scenarios",
    body: z.strictObject({ name: label(100), tasks: z.array(z.string()).min(1) }),
    status: 201,
    answer: pipelineDetail,
  },
  deleteSequence: {
    method: "DELETE",
    path: "/pipelines/{name}/sequences/{sequence}",
    summary: "Delete a saved sequence",
    answer: pipelineDetail,
  },
  getOverview: {
    method: "GET",
    path: "/overview",
    summary: "Active runs, recent failures, and the time that reuse has saved",
    answer: overview,
  },
  getStorage: { method: "GET", path: "/storage", summary: "Disk use", answer: storage },
  collectGarbage: {
    method: "POST",
    path: "/storage/gc",
    needs: "admin",
    summary: "Clean up: remove data that nothing refers to",
    body: z.strictObject({
      dryRun: z.boolean().optional(),
      retention: z.string().optional().meta({ description: "Keep what is younger than this, such as 7d" }),
    }),
    answer: freed,
  },
  listWorkers: {
    method: "GET",
    path: "/workers",
    summary: "The workers, their drivers and tasks, and the queue",
    answer: workers,
  },
  getSpark: {
    method: "GET",
    path: "/spark",
    summary: "The warm drivers of all workers",
    query: z.object({
      pipeline: z.string().optional().meta({ description: "Only the drivers that this pipeline can use" }),
    }),
    answer: spark,
  },
  warmSpark: {
    method: "POST",
    path: "/spark/warm",
    summary: "Start a pipeline's Spark driver and Python processes before it runs",
    body: z.strictObject({ pipeline: z.string(), only: z.literal("python").optional() }),
    answer: spark,
  },
  events: {
    method: "GET",
    path: "/events",
    summary:
      "A stream of changes as they happen. With the header Last-Event-ID, it first replays the events after that one",
    query: z.object({ scenario: repeated(words).meta({ description: "Only the events of these scenarios" }) }),
    answer: { media: "text/event-stream", schema: event },
  },
  getMetrics: { method: "GET", path: "/metrics", summary: "Metrics for Prometheus", answer: { media: "text/plain" } },
  openApi: { method: "GET", path: "/openapi.json", summary: "This document", answer: z.looseObject({}) },
} as const satisfies Record<string, Route>;
