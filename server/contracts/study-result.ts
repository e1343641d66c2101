import { z } from "zod";
import { json } from "./resources";

export const pair = z.tuple([z.number(), z.number()]);
export const values = z.record(z.string(), json);
const statistics = { mean: z.number(), sd: z.number(), p10: z.number(), p50: z.number(), p90: z.number() };

const errors = z.object({
  wape: z.number().nullable().meta({ description: "Σ|forecast − actual| ÷ Σ|actual|. Null if the actuals are all 0" }),
  bias: z.number().nullable().meta({ description: "Σ(forecast − actual) ÷ Σ|actual|" }),
});
const score = errors.extend({
  naive: errors.optional().meta({ description: "The same for repeating the last whole period before the cut-off" }),
  rows: z.int().meta({ description: "How many forecast rows were compared with an actual" }),
});
const overTime = z.array(z.object({ period: z.string(), value: z.number() }));
const unmatched = z.int().meta({ description: "backtest: forecast rows that have no actual yet, and are left out" });

const backtest = {
  ...score.shape,
  unmatched,
  unforecast: z
    .int()
    .meta({ description: "backtest: actual rows in the forecast's periods that have no forecast row" }),
  cutoffs: z.array(score.extend({ cutoff: z.string(), unmatched, forecast: overTime, error: z.string().optional() })),
  horizons: z
    .array(score.extend({ horizon: z.int() }))
    .meta({ description: "1 is the first period after the cut-off" }),
  series: z.array(score.extend({ group: values })).meta({
    description:
      "Scores for each group of the `by` columns other than the date. Only the 1,000 with the largest errors",
  }),
  actuals: overTime,
};

export const studyResult = z
  .object({
    base: z.number().nullable().meta({ description: "explain and tornado" }),
    parts: z
      .record(z.string(), z.number())
      .meta({ description: "explain. They add up to other minus base. $code is what the inputs do not account for" }),
    codeNote: z.string().meta({ description: "explain: what is behind the part $code" }),
    other: z.number(),
    isExact: z.boolean().meta({ description: "explain: every combination was tried" }),
    bars: z.array(
      z.object({
        input: z.string(),
        low: z.number().nullable(),
        high: z.number().nullable(),
        lowValue: json,
        highValue: json,
        span: z.number().meta({
          description: "The spread between the lowest and the highest output among the two ends and the base",
        }),
        isBaseOutside: z.boolean().optional().meta({ description: "The base's value is not within the input's range" }),
      }),
    ),
    ...statistics,
    groups: z
      .array(
        z.object({
          group: values,
          ...statistics,
          base: z.number().optional().meta({ description: "The scenario's own sum" }),
        }),
      )
      .meta({ description: "simulate with by" }),
    correlations: z
      .array(z.object({ inputs: z.array(z.string()), rank: z.number(), measured: z.number().nullable() }))
      .meta({ description: "simulate: each rank correlation as it was asked for, and as the trials have it" }),
    ...backtest,
    warnings: z.array(z.string()),
    indices: z.record(
      z.string(),
      z
        .object({ first: z.number(), total: z.number(), firstInterval: pair, totalInterval: pair })
        .meta({ description: "With 95% intervals" }),
    ),
    tooFewTrials: z
      .boolean()
      .meta({ description: "sensitivity: the confidence intervals are too wide to rank the inputs" }),
    trial: z
      .int()
      .meta({ description: "seek and optimize: the number of the best trial, whose values and output follow" }),
    values,
    output: z.number(),
    reached: z
      .boolean()
      .meta({ description: "seek: whether the target was reached. If not, `trial` is the nearest one" }),
    jump: z
      .boolean()
      .meta({ description: "seek: the output jumps over the target, from one trial of between to the other" }),
    between: z
      .array(z.object({ trial: z.int(), values, output: z.number() }))
      .meta({ description: "seek, if it passed the target without meeting it: the closest trials below and above" }),
    feasible: z.boolean().meta({
      description: "optimize: whether any trial met the constraints. If not, `trial` is the one that came nearest",
    }),
  })
  .partial();

export type StudyResult = z.infer<typeof studyResult>;
export type Score = z.infer<typeof score>;
