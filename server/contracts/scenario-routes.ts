import { z } from "zod";
import { DOWNLOAD_FORMATS } from "@/server/domain/node-definition";
import { MAX_ANCESTORS } from "@/server/domain/rules";
import { RUN_STATUSES } from "@/server/domain/status";
import { MAX_SWEEP } from "@/server/domain/sweep-values";
import { bulkOutcome, comparison, sweep, sweepSummary } from "./reports";
import { givenValue, json } from "./resources";
import { count, dayOrInstant, flag, label, type Route, repeated, wait, words } from "./route";
import { scenario, scenarioSummary } from "./scenario-resources";

const tags = z.array(label(60)).max(100);
const details = {
  name: label(200),
  description: words.max(10_000),
  date: dayOrInstant,
  tags,
  properties: z.record(label(100), json),
  pinned: z.boolean(),
};
const optionalDetails = z.strictObject(details).partial();
const range = z.strictObject({
  from: z.union([z.number(), z.iso.date()]),
  to: z.union([z.number(), z.iso.date()]),
  step: z.number().optional(),
});
const pair = words.regex(/^[^:]+:/, "Expected name:value");

const parents = z.array(words).max(MAX_ANCESTORS).optional().meta({
  description: "The ids of the scenarios whose inputs it follows. Where two set the same input, the later one wins",
});

export const newScenario = optionalDetails.extend({
  pipeline: z.string().optional().meta({ description: "It may be left out with parents" }),
  parents,
  name: details.name,
  values: z.record(z.string(), givenValue).optional(),
});
export const scenarioChange = optionalDetails.extend({
  parents,
  primary: z.literal(true, "Promote another scenario of the cycle instead").optional(),
});
export const duplication = optionalDetails.pick({ name: true, date: true });
export const scenarioQuery = z.object({
  limit: count(1000).min(1).default(50),
  cursor: words.optional(),
  search: words.optional().meta({ description: "Words that must all be in the name, the description or the tags" }),
  pipeline: words.optional(),
  status: z
    .enum(["idle", ...RUN_STATUSES])
    .optional()
    .meta({ description: "The status of the last run" }),
  tag: repeated(words),
  from: dayOrInstant.optional().meta({ description: "Dated on or after" }),
  to: dayOrInstant.optional().meta({ description: "Dated on or before" }),
  timezone: words.optional().meta({ description: "The time zone of from and to. The default is UTC" }),
  input: repeated(pair).meta({ description: "node:value" }),
  property: repeated(pair).meta({ description: "key:value" }),
  primary: flag,
  approved: flag.meta({ description: "Whether the scenario is currently approved" }),
  sweep: words.optional(),
  fold: flag.meta({
    description: "For each sweep, list only its newest, pinned and frozen scenarios, and count the others in `sweeps`",
  }),
  sort: z.enum(["created", "name", "date", "status"]).default("created"),
  order: z.enum(["asc", "desc"]).optional(),
});
const foldedSweep = z.object({
  id: z.string(),
  name: z.string(),
  statuses: z.array(z.object({ status: z.enum(["idle", ...RUN_STATUSES]), scenarios: z.int() })),
});
export type FoldedSweep = z.infer<typeof foldedSweep>;
export const newSweep = z.strictObject({
  pipeline: z.string(),
  values: z.record(
    z.string(),
    z.union(
      [z.array(givenValue).min(1).meta({ maxItems: MAX_SWEEP }), range],
      "Expected a list of values, or {from, to, step}",
    ),
  ),
  name: label(100).optional(),
  base: words.optional().meta({ description: "The scenario that supplies the inputs that are not varied" }),
  tags: tags.optional(),
  date: dayOrInstant.optional(),
});
export const bulkAction = z.strictObject({
  ids: z.array(words).min(1).max(MAX_SWEEP),
  action: z.enum(["run", "cancel", "delete", "pin", "unpin", "tag", "untag"]),
  tag: label(60).optional(),
});

export const scenarioRoutes = {
  createScenario: {
    method: "POST",
    path: "/scenarios",
    summary: "Create a scenario. Inputs without a value follow its parents, or take their default",
    body: newScenario,
    exactAt: ["values.*"],
    status: 201,
    answer: scenario,
  },
  listScenarios: {
    method: "GET",
    path: "/scenarios",
    summary: "Scenarios: the pinned ones, then the newest first",
    query: scenarioQuery,
    answer: z.object({
      items: z.array(scenarioSummary),
      nextCursor: z.string().nullable(),
      sweeps: z.array(foldedSweep).optional(),
    }),
  },
  actOnScenarios: {
    method: "POST",
    path: "/scenarios/bulk",
    summary: "Act on several scenarios. One that is refused does not stop the others",
    body: bulkAction,
    answer: bulkOutcome,
  },
  importScenario: {
    method: "POST",
    path: "/scenarios/import",
    summary: "Create a scenario from an exported archive",
    body: "bytes",
    status: 201,
    answer: scenario.extend({ notes: z.array(z.string()) }),
  },
  getScenario: { method: "GET", path: "/scenarios/{id}", summary: "A scenario with its graph", answer: scenario },
  changeScenario: {
    method: "PATCH",
    path: "/scenarios/{id}",
    summary: "Change a scenario's details, or make it its cycle's primary",
    body: scenarioChange,
    answer: scenario,
  },
  deleteScenario: {
    method: "DELETE",
    path: "/scenarios/{id}",
    summary: "Delete a scenario and its runs. Cached results stay",
    query: z.object({
      variants: z.literal("keep").optional().meta({
        description: "Needed if it has variants. They take over its values and rules, so their inputs stay the same",
      }),
    }),
    answer: scenarioSummary.pick({ id: true, name: true, primary: true, cycle: true }),
  },
  duplicateScenario: {
    method: "POST",
    path: "/scenarios/{id}/duplicate",
    summary: "A new scenario with the same inputs, details and results",
    body: duplication,
    status: 201,
    answer: scenario,
  },
  exportScenario: {
    method: "GET",
    path: "/scenarios/{id}/export",
    summary: "A scenario with its data, as one archive",
    answer: { media: "application/gzip" },
  },
  createSweep: {
    method: "POST",
    path: "/sweeps",
    summary: "Create and run a scenario for each combination of values",
    query: wait,
    body: newSweep,
    exactAt: ["values.*.[]"],
    status: 201,
    answer: sweep,
  },
  listSweeps: {
    method: "GET",
    path: "/sweeps",
    summary: "The latest sweeps",
    answer: z.object({ items: z.array(sweepSummary) }),
  },
  getSweep: {
    method: "GET",
    path: "/sweeps/{id}",
    summary: "A sweep with its results so far",
    query: wait.extend({
      scenario: repeated(z.string())
        .optional()
        .meta({ description: "Only these of its scenarios, and only their figures" }),
    }),
    answer: sweep,
  },
  downloadSweep: {
    method: "GET",
    path: "/sweeps/{id}/download",
    summary: "A sweep's results as a table. A result that is not fresh is left empty",
    query: z.object({ format: z.enum(DOWNLOAD_FORMATS).default("csv") }),
    answer: { media: "application/octet-stream" },
  },
  compare: {
    method: "GET",
    path: "/compare",
    summary: "Scenarios side by side. The first is the baseline",
    query: z.object({ id: repeated(words) }),
    answer: comparison,
  },
  runComparator: {
    method: "POST",
    path: "/compare/{comparator}",
    summary: "Run one of the pipeline's comparators on two scenarios, and wait for it",
    body: z.strictObject({ baseline: words, other: words }),
    answer: z.object({ value: json }),
  },
} as const satisfies Record<string, Route>;
