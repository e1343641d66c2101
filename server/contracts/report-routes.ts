import { z } from "zod";
import { breakdown } from "./breakdown-routes";
import { chartData, comparison } from "./reports";
import { instant, json } from "./resources";
import { type Route, repeated, words } from "./route";
import { type StudyPicture, type StudyView, study } from "./study-routes";
import { rows } from "./table-resources";

const part = z.union([z.object({ text: z.string() }), z.object({ node: z.string() }), z.object({ band: z.string() })]);

export const content = z
  .object({
    value: json,
    chart: chartData,
    rows: rows.meta({ description: "The first ones" }),
    png: z.string().meta({ description: "In base64" }),
    plotly: json,
    problem: z.string().meta({ description: "Why it cannot be shown" }),
  })
  .partial();

/** The data and code that produced a result, besides the values of its inputs. */
const origin = z.object({
  data: z.array(z.object({ node: z.string(), source: z.string().optional(), fingerprint: z.string() })),
  code: z.array(z.object({ file: z.string(), hash: z.string() })),
  computedAt: instant.optional().meta({ description: "Of the newest of the results" }),
});

const made = z.object({ at: instant, version: z.string().meta({ description: "Rookery's" }) });

const report = comparison
  .extend({
    layout: z.array(z.array(part)).meta({ description: "Rows of parts, from the top" }),
    contents: z.array(z.record(z.string(), content)).meta({ description: "For each of the scenarios, by node" }),
    variances: z
      .array(z.object({ node: z.string(), summary: z.string(), breakdown }))
      .optional()
      .meta({ description: "For the output tables that differ: where the change is, by the column that tells most" }),
    bands: z.array(study).optional().meta({ description: "The scenario's latest simulation with by, for each output" }),
    origins: z.array(origin).meta({ description: "For each of the scenarios" }),
    made,
  })
  .meta({
    id: "Report",
    description: "Of a scenario, which is the last of `scenarios`, after its baseline if it has one",
  });

const query = z.object({
  baseline: words.optional().meta({
    description:
      "A scenario's id, or none. Unless given, its cycle's approved scenario, else the latest earlier one, else its cycle's primary",
  }),
});
const page = { media: "text/html" };

export const reportRoutes = {
  getReport: {
    method: "GET",
    path: "/scenarios/{id}/report/content",
    summary: "All that a scenario's report shows",
    query,
    answer: report,
  },
  saveReport: {
    method: "GET",
    path: "/scenarios/{id}/report",
    summary: "A scenario's report, as one HTML file that needs no server",
    query,
    answer: page,
  },
  saveComparison: {
    method: "GET",
    path: "/compare/report",
    summary: "A comparison, as one HTML file. The baseline comes first",
    query: z.object({
      id: repeated(words),
      study: words.optional().meta({ description: "An explanation of two of them, to be included" }),
      differences: z.stringbool().optional().meta({ description: "Leaves out the lines that are the same in all" }),
    }),
    answer: page,
  },
  saveStudy: {
    method: "GET",
    path: "/studies/{id}/report",
    summary: "A study, as one HTML file",
    query: z.object({
      line: z.coerce.number().optional().meta({ description: "For simulate: where the histogram has its line" }),
    }),
    answer: page,
  },
} as const satisfies Record<string, Route>;

export type Report = z.infer<typeof report>;
export type ReportContent = z.infer<typeof content>;
export type ReportOrigin = z.infer<typeof origin>;

export type StudyReport = {
  study: StudyView;
  picture: StudyPicture;
  /** For a histogram: its line, and how many trials are above it. */
  line: { value: number; trials: number; above: number };
  origin: ReportOrigin;
  made: Report["made"];
};

/** The data that components/reports/saved-file.tsx renders to a file. */
export type SavedReport =
  | { scenario: Report }
  | { comparison: Report; explanation?: StudyView; onlyDifferences?: boolean }
  | { study: StudyReport };
