import { z } from "zod";
import { DOWNLOAD_FORMATS } from "@/server/domain/definition";
import {
  event,
  history,
  jobDetail,
  json,
  model,
  node,
  project,
  rows,
  run,
  scenario,
  scenarioSummary,
  spark,
} from "./resources";

export const API_ROOT = "/api/v1";
export const MAX_PAGE_ROWS = 10_000;

/** One call. The server's routing and validation, the OpenAPI document and the client all come from these. */
export type Route = {
  method: "GET" | "POST" | "PUT" | "DELETE";
  path: string;
  summary: string;
  query?: z.ZodObject;
  body?: z.ZodType | "bytes";
  status?: 201;
  /** A schema for JSON; otherwise the media type of a stream. */
  answer: z.ZodType | { media: string; schema?: z.ZodType };
};

const label = (maxLength: number) =>
  z
    .string()
    .trim()
    .min(1, "It may not be empty")
    .max(maxLength)
    .refine((text) => !/[\p{Cc}\p{Cs}]/u.test(text), "It may not hold control characters");
const count = (max: number) => z.coerce.number().int().min(0).max(max);
const offset = count(Number.MAX_SAFE_INTEGER).default(0);
const wait = z.object({ wait: z.stringbool().default(false).meta({ description: "Answer when the run has ended" }) });
const NODE = "/scenarios/{id}/nodes/{node}";

export const routes = {
  health: {
    method: "GET",
    path: "/health",
    summary: "200 once the database, the queue and a worker answer",
    answer: z.object({ status: z.literal("ok"), workers: z.int() }),
  },
  listProjects: {
    method: "GET",
    path: "/projects",
    summary: "The projects being served, with their pipelines and any mistakes in their YAML",
    answer: z.object({ items: z.array(project) }),
  },
  createScenario: {
    method: "POST",
    path: "/scenarios",
    summary: "Create a scenario. Inputs without a value take their default",
    body: z.strictObject({
      pipeline: z.string(),
      name: label(200),
      values: z.record(z.string(), json).optional(),
      date: z
        .union([z.iso.date(), z.iso.datetime({ offset: true })], "Expected YYYY-MM-DD, or an instant with a time zone")
        .optional(),
    }),
    status: 201,
    answer: scenario,
  },
  listScenarios: {
    method: "GET",
    path: "/scenarios",
    summary: "Scenarios, newest first",
    query: z.object({
      limit: count(1000).min(1).default(50),
      cursor: z
        .string()
        .regex(/^\d{1,9}$/, "Pass the nextCursor of the page before")
        .optional(),
    }),
    answer: z.object({ items: z.array(scenarioSummary), nextCursor: z.string().nullable() }),
  },
  getScenario: { method: "GET", path: "/scenarios/{id}", summary: "A scenario with its graph", answer: scenario },
  deleteScenario: {
    method: "DELETE",
    path: "/scenarios/{id}",
    summary: "Delete a scenario and its runs. Cached results stay",
    answer: scenarioSummary.pick({ id: true, name: true, primary: true }),
  },
  getNode: { method: "GET", path: NODE, summary: "A node's state and value", answer: node },
  setNode: {
    method: "PUT",
    path: NODE,
    summary: "Set an input's value, or override an output",
    body: z.strictObject({ value: json }),
    answer: node,
  },
  resetNode: {
    method: "DELETE",
    path: NODE,
    summary: "Drop an output's override, or return an input to its default or its path",
    answer: node,
  },
  uploadFile: {
    method: "PUT",
    path: `${NODE}/file`,
    summary: "Give a table or file node a file",
    query: z.object({ name: label(200).optional() }),
    body: "bytes",
    answer: node,
  },
  getRows: {
    method: "GET",
    path: `${NODE}/rows`,
    summary: "A page of a table",
    query: z.object({ offset, limit: count(MAX_PAGE_ROWS).default(100) }),
    answer: rows,
  },
  getDeltaHistory: {
    method: "GET",
    path: `${NODE}/commits`,
    summary: "A Delta table's own history, newest first",
    answer: history,
  },
  getModel: { method: "GET", path: `${NODE}/model`, summary: "A model's stages and their parameters", answer: model },
  download: {
    method: "GET",
    path: `${NODE}/download`,
    summary: "The whole node: a table in any format, a value as JSON, a file as it is, a folder as a tar archive",
    query: z.object({ format: z.enum(DOWNLOAD_FORMATS).optional() }),
    answer: { media: "application/octet-stream" },
  },
  submitRun: {
    method: "POST",
    path: "/scenarios/{id}/runs",
    summary: "Run a scenario, or only the named tasks",
    query: wait,
    body: z.strictObject({ force: z.boolean().optional(), tasks: z.array(z.string()).min(1).optional() }),
    status: 201,
    answer: run,
  },
  getRun: { method: "GET", path: "/runs/{id}", summary: "A run and its jobs", query: wait, answer: run },
  cancelRun: { method: "POST", path: "/runs/{id}/cancel", summary: "Cancel a run, unless it has ended", answer: run },
  getJob: { method: "GET", path: "/jobs/{id}", summary: "A job and its attempts", answer: jobDetail },
  getLog: {
    method: "GET",
    path: "/jobs/{id}/log",
    summary: "A job's log so far. A skipped job shows the log of the work it reused",
    query: z.object({
      offset: offset.meta({ description: "Bytes to leave out at the start" }),
      attempt: count(1000).min(1).optional().meta({ description: "Only this attempt's log" }),
    }),
    answer: { media: "text/plain" },
  },
  getSpark: { method: "GET", path: "/spark", summary: "The warm drivers of all workers", answer: spark },
  warmSpark: {
    method: "POST",
    path: "/spark/warm",
    summary: "Have a driver started for a pipeline, ahead of its run",
    body: z.strictObject({ pipeline: z.string() }),
    answer: spark,
  },
  events: {
    method: "GET",
    path: "/events",
    summary: "Changes as they happen",
    answer: { media: "text/event-stream", schema: event },
  },
  openApi: { method: "GET", path: "/openapi.json", summary: "This document", answer: z.looseObject({}) },
} as const satisfies Record<string, Route>;

export type Routes = typeof routes;
export type RouteName = keyof Routes;

export type PathParams<Path> = Path extends `${string}{${infer Name}}${infer Rest}`
  ? Record<Name, string> & PathParams<Rest>
  : unknown;

export type Answer<R extends Route> = R["answer"] extends z.ZodType ? z.output<R["answer"]> : Response;

export const PATH_PARAM = /\{(\w+)\}/g;
