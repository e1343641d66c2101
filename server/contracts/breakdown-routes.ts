import { z } from "zod";
import { MAX_GROUPS } from "@/server/domain/variance";
import { json } from "./resources";
import { flag, type Route, repeated, words } from "./route";
import { where } from "./rules";

const MAX_SCENARIOS = 50;
const MAX_COLUMNS = 4;

const columns = z.array(words).max(MAX_COLUMNS);

export const breakdownQuestion = z.strictObject({
  scenarios: z.array(words).min(1).max(MAX_SCENARIOS).meta({ description: "Scenario ids, with the baseline first" }),
  node: words,
  measure: words
    .optional()
    .meta({ description: "The column to sum. The default is the first of the table's measures" }),
  by: columns.default([]),
  where,
  shared: columns
    .default([])
    .meta({ description: "Counts a row only if its values in these columns occur in every scenario" }),
  limit: z.int().min(1).max(MAX_GROUPS).default(MAX_GROUPS),
});

const sum = z.union([z.number(), z.string()]).meta({ description: "A decimal, or an integer beyond 2⁵³, is a string" });
const values = z
  .array(sum.nullable())
  .meta({ description: "One for each scenario. It is null where the group has no rows" });
const group = z.object({ group: z.record(z.string(), json), values });

export const breakdown = z
  .object({
    measure: z.string(),
    by: z.array(z.string()),
    measures: z.array(z.string()),
    dimensions: z.array(z.string()),
    total: z.array(sum),
    rows: z
      .array(group)
      .optional()
      .meta({ description: "With `by`: the largest change first. For one scenario, in the order of the groups" }),
    subtotals: z
      .array(group)
      .optional()
      .meta({ description: "With several columns in `by`: for each group of the first one" }),
    rest: z.object({ groups: z.int(), values }).optional().meta({ description: "The groups beyond `limit`, together" }),
    segments: z
      .array(group)
      .optional()
      .meta({ description: "Without `by`: where the last scenario's change is most concentrated" }),
    summary: z
      .string()
      .optional()
      .meta({ description: "Without `by`: a sentence that describes the strongest segment" }),
  })
  .meta({ id: "Breakdown" });

export const breakdownRoutes = {
  breakDown: {
    method: "POST",
    path: "/breakdown",
    summary: "Sum a column of a table by groups, in each scenario. It changes nothing",
    needs: "viewer",
    body: breakdownQuestion,
    answer: breakdown,
  },
  downloadBreakdown: {
    method: "GET",
    path: "/breakdown/download",
    summary: "A breakdown as an Excel file, with each scenario's change",
    query: z.object({
      id: repeated(words),
      node: words,
      measure: words.optional(),
      by: repeated(words),
      where: z.string().optional().meta({ description: "As JSON" }),
      shared: repeated(words),
      rows: flag.meta({
        description: "Returns the rows in which the last scenario differs from the first, instead of the sums",
      }),
    }),
    answer: { media: "application/octet-stream" },
  },
} as const satisfies Record<string, Route>;

export type BreakdownQuestion = z.output<typeof breakdownQuestion>;
export type Breakdown = z.infer<typeof breakdown>;
export type GroupSums = z.infer<typeof group>;
