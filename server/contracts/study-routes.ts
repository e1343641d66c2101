import { z } from "zod";
import { DOWNLOAD_FORMATS } from "@/server/domain/node-definition";
import { RUN_STATUSES } from "@/server/domain/status";
import { type Distribution, MAX_CUTOFFS, MAX_TRIALS, STUDY_KINDS } from "@/server/domain/study";
import { givenValue, instant } from "./resources";
import { count, label, type Route, wait, words } from "./route";
import { where } from "./rules";
import { scenario } from "./scenario-resources";
import { pair, studyResult, values } from "./study-result";

const distribution = z.union(
  [
    z.strictObject({ uniform: pair }),
    z.strictObject({ triangular: z.tuple([z.number(), z.number(), z.number()]) }),
    z.strictObject({ normal: pair }),
    z.strictObject({
      lognormal: pair.meta({ description: "The mean and sd of the value itself, not of its logarithm" }),
    }),
    z.strictObject({ choices: z.array(givenValue).min(1).max(1000), weights: z.array(z.number()).optional() }),
  ],
  "Expected a distribution: {uniform: [low, high]}, {triangular: [low, mode, high]}, {normal: [mean, sd]}, {lognormal: [mean, sd]} or {choices: […]}",
) satisfies z.ZodType<Distribution>;

const question = {
  kind: z.enum(STUDY_KINDS),
  output: words.meta({ description: "A number node, node.key in an object, or table.column for that column's sum" }),
  where,
  by: z.array(words).min(1).max(10).optional().meta({
    description:
      "For simulate: the columns whose groups each get a band. For backtest: those on which output and actual are matched",
  }),
  correlations: z
    .array(z.strictObject({ inputs: z.tuple([words, words]), rank: z.number().min(-1).max(1) }))
    .max(1225)
    .optional()
    .meta({ description: "For simulate: Spearman's rank correlation between pairs of inputs" }),
  time: z
    .union([words, z.array(words).min(1).max(20)])
    .optional()
    .meta({ description: "For backtest: table.column, the date of each table that is cut off" }),
  cutoffs: z
    .array(z.iso.date("Expected a date, such as 2026-03-31"))
    .min(1)
    .max(MAX_CUTOFFS)
    .optional()
    .meta({ description: "For backtest: the last day whose rows each trial sees" }),
  actual: words.optional().meta({ description: "For backtest: table.column, taken from the run on all data" }),
  target: z.number().optional().meta({ description: "For seek" }),
  goal: z.enum(["min", "max"]).optional().meta({ description: "For optimize" }),
  constraints: z
    .record(words, z.strictObject({ min: z.number().optional(), max: z.number().optional() }))
    .optional()
    .meta({ description: "For optimize: limits on other outputs" }),
};

export const newStudy = z.strictObject({
  ...question,
  target: z
    .union([z.number(), z.strictObject({ scenario: words })])
    .optional()
    .meta({ description: "For seek: a number, or the scenario whose value of the output is to be reached" }),
  scenario: words.optional().meta({ description: "The scenario that supplies the inputs that are not varied" }),
  pipeline: words
    .optional()
    .meta({ description: "Instead of a scenario: the pipeline whose defaults supply those inputs" }),
  other: words.optional().meta({ description: "For explain: the scenario to compare with" }),
  inputs: z.record(z.string(), distribution).optional(),
  trials: z
    .int()
    .min(1)
    .max(MAX_TRIALS, `A study may have ${MAX_TRIALS.toLocaleString("en-US")} trials at most`)
    .optional()
    .meta({ description: "The maximum number of trials" }),
  seed: z
    .int()
    .min(0)
    .max(2 ** 32 - 1)
    .default(0),
  name: label(200).optional(),
});

const display = z.object({
  title: z.string(),
  unit: z.string().optional(),
  digits: z.int().optional(),
  percent: z.boolean().optional(),
});

const studySummary = z.object({
  id: z.string(),
  name: z.string(),
  kind: question.kind,
  pipeline: z.string(),
  status: z.enum(RUN_STATUSES),
  trials: z.object({
    planned: z.int(),
    done: z.int().meta({ description: "The trials that produced an output" }),
    failed: z.int(),
  }),
  author: z.string(),
  createdAt: instant,
  endedAt: instant.optional(),
});

const scenarioName = z.string().optional().meta({ description: "Absent once the scenario is deleted" });
const listedStudy = studySummary.extend({
  scenarioName,
  otherName: scenarioName,
  summary: z.string().optional().meta({ description: "The result in one sentence" }),
  stale: z.boolean(),
  reason: z.string().optional().meta({ description: "Why it is stale" }),
});
const inWords = z.array(z.object({ input: z.string(), title: z.string(), text: z.string() }));

export const study = listedStudy
  .extend({
    ...question,
    scenario: z.string().optional(),
    other: z.string().optional(),
    targetScenario: z
      .object({ id: z.string(), name: z.string() })
      .optional()
      .meta({ description: "Where the target came from" }),
    seed: z.int(),
    inputs: z.array(z.string()).meta({ description: "The nodes and fields that it varies" }),
    displays: z.record(z.string(), display).meta({ description: "How to label and show each input and output" }),
    result: studyResult.nullable().meta({ description: "Null until it has completed" }),
    varied: inWords.meta({ description: "How each of its inputs varies" }),
    fixed: inWords.meta({ description: "The base's inputs, as they were when the study started" }),
    changed: z
      .string()
      .optional()
      .meta({ description: "The inputs of its scenarios that have changed since the study started" }),
    error: z.string().optional(),
    failures: z
      .array(z.object({ message: z.string(), trials: z.int() }))
      .meta({ description: "The commonest causes of failed trials" }),
    computed: z.int().meta({ description: "How many times a task ran for this study. Everything else was reused" }),
  })
  .meta({ id: "Study" });

const trial = z
  .object({
    number: z.int(),
    status: z.enum(RUN_STATUSES),
    values: values.meta({ description: "In explain, a table or a file is the word base or other" }),
    output: z.number().nullable(),
    constraints: z.record(z.string(), z.number()).optional(),
    error: z.string().optional(),
  })
  .meta({ id: "Trial" });

const picture = z.object({
  trials: z
    .array(trial)
    .meta({ description: "The finished trials, in order. If there are over 2,000, a sample that includes the best" }),
  quantiles: z
    .array(z.number())
    .meta({ description: "For simulate: the output's quantiles in steps of 0.001, in ascending order" }),
  bins: z.array(z.object({ from: z.number(), to: z.number(), trials: z.int() })),
});

const studyPlan = z.object({
  trials: z.int(),
  once: z.array(z.string()).meta({ description: "The tasks that do not depend on a varied input" }),
  each: z.array(z.string()).meta({ description: "The tasks that run for each trial, unless their result is cached" }),
  likelyMs: z.number().optional().meta({ description: "Absent until those tasks have run once" }),
  warnings: z.array(z.string()).optional(),
});

const studyTable = z.object({
  node: z.string(),
  measures: z.array(z.string()).meta({ description: "The columns to sum" }),
  dimensions: z.array(z.string()).meta({ description: "The columns to group or filter by" }),
  dates: z
    .array(z.object({ column: z.string(), last: z.string(), cutoffs: z.array(z.string()) }))
    .meta({ description: "The columns of dates, each with suggested cut-offs" }),
});

const STUDY = "/studies/{id}";
const exactAt = ["inputs.*.choices.[]"];

export const studyRoutes = {
  createStudy: {
    method: "POST",
    path: "/studies",
    summary: "Ask a question of a scenario or a pipeline",
    query: wait,
    body: newStudy,
    exactAt,
    status: 201,
    answer: study,
  },
  planStudy: {
    method: "POST",
    path: "/studies/plan",
    summary: "What a study would run. Nothing changes",
    body: newStudy,
    exactAt,
    answer: studyPlan,
  },
  listStudyTables: {
    method: "GET",
    path: "/scenarios/{id}/study-tables",
    summary: "The columns of a scenario's tables that a study could ask about",
    answer: z.object({ items: z.array(studyTable) }),
  },
  listStudies: {
    method: "GET",
    path: "/studies",
    summary: "Studies, the newest first",
    query: z.object({
      limit: count(1000).min(1).default(50),
      cursor: count(2 ** 31 - 1).optional(),
      pipeline: words.optional(),
    }),
    answer: z.object({ items: z.array(listedStudy), nextCursor: z.string().nullable() }),
  },
  getStudy: {
    method: "GET",
    path: STUDY,
    summary: "A study, and its result once it has one",
    query: wait,
    answer: study,
  },
  cancelStudy: {
    method: "POST",
    path: `${STUDY}/cancel`,
    summary: "Cancel a study, unless it has ended. Its trials stay",
    answer: study,
  },
  deleteStudy: {
    method: "DELETE",
    path: STUDY,
    summary: "Delete a study that has ended. Cached results stay",
    answer: studySummary,
  },
  listTrials: {
    method: "GET",
    path: `${STUDY}/trials`,
    summary: "A study's trials, in order",
    query: z.object({
      limit: count(10_000).min(1).default(100),
      cursor: count(2 ** 31 - 1).optional(),
      status: z.enum(RUN_STATUSES).optional(),
    }),
    answer: z.object({ items: z.array(trial), nextCursor: z.string().nullable() }),
  },
  getStudyPicture: {
    method: "GET",
    path: `${STUDY}/picture`,
    summary: "What a study's charts show, for the trials so far",
    answer: picture,
  },
  countTrials: {
    method: "GET",
    path: `${STUDY}/count`,
    summary: "How many trials gave an output, and how many of those are above a value",
    query: z.object({ above: z.coerce.number() }),
    answer: z.object({ trials: z.int(), above: z.int() }),
  },
  downloadTrials: {
    method: "GET",
    path: `${STUDY}/download`,
    summary: "All trials as a table, or else the bands of a simulation or the scores of a back-test",
    query: z.object({
      format: z.enum(DOWNLOAD_FORMATS).default("csv"),
      of: z.enum(["trials", "result"]).default("trials"),
    }),
    answer: { media: "application/octet-stream" },
  },
  createTrialScenario: {
    method: "POST",
    path: `${STUDY}/scenario`,
    summary: "Create a scenario with a trial's values",
    body: z.strictObject({
      trial: z
        .int()
        .min(0)
        .max(MAX_TRIALS)
        .optional()
        .meta({ description: "The trial's number. The default is the best trial" }),
      name: label(200).optional(),
    }),
    status: 201,
    answer: scenario,
  },
} as const satisfies Record<string, Route>;

export type StudyRequest = z.output<typeof newStudy>;
export type StudySummary = z.infer<typeof studySummary>;
export type ListedStudy = z.infer<typeof listedStudy>;
export type StudyView = z.infer<typeof study>;
export type StudyTable = z.infer<typeof studyTable>;
export type StudyPlan = z.infer<typeof studyPlan>;
export type StudyPicture = z.infer<typeof picture>;
export type TrialView = z.infer<typeof trial>;
