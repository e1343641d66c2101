import { z } from "zod";
import { breakdown } from "./breakdown-routes";
import { chartData, comparison } from "./reports";
import { instant, json } from "./resources";
import { queryBoolean, type Route, repeated, words } from "./route";
import { type StudyPicture, type StudyView, study } from "./study-routes";
import { rows } from "./table-resources";

const part = z.union([z.object({ text: z.string() }), z.object({ node: z.string() }), z.object({ band: z.string() })]);

export const content = z
  .object({
    value: json,
    chart: chartData,
    rows: rows.meta({ description: "The first rows" }),
    png: z.string().meta({ description: "In base64" }),
    plotly: json,
    problem: z.string().meta({ description: "Why it cannot be shown" }),
  })
  .partial();

/** The data and code that produced a result, besides the values of its inputs. */
const origin = z.object({
  data: z.array(z.object({ node: z.string(), source: z.string().optional(), fingerprint: z.string() })),
  code: z.array(z.object({ file: z.string(), hash: z.string() })),
  computedAt: instant.optional().meta({ description: "The time of the newest result" }),
});

const made = z.object({ at: instant, version: z.string().meta({ description: "Rookery's" }) });

const report = comparison
  .extend({
    layout: z.array(z.array(part)).meta({ description: "The report's layout: rows of parts, from top to bottom" }),
    contents: z.array(z.record(z.string(), content)).meta({ description: "For each of the scenarios, by node" }),
    variances: z
      .array(z.object({ node: z.string(), summary: z.string(), breakdown }))
      .optional()
      .meta({
        description: "For each output table that differs: a breakdown by the column that best explains the change",
      }),
    bands: z.array(study).optional().meta({ description: "The scenario's latest simulation with by, for each output" }),
    origins: z.array(origin).meta({ description: "For each of the scenarios" }),
    made,
  })
  .meta({
    id: "Report",
    description: "For a scenario's report: that scenario is the last in `scenarios`, after its baseline if it has one",
  });

const query = z.object({
  baseline: words.optional().meta({
    description:
      "A scenario's id, or none. The default is the approved scenario of its cycle, then that of the latest earlier cycle, then its cycle's primary",
  }),
});
const page = { media: "text/html" };

export const reportRoutes = {
  getReport: {
    method: "GET",
    path: "/scenarios/{id}/report/content",
    summary: "The content of a scenario's report, as JSON",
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
      study: words
        .optional()
        .meta({ description: "The id of an explain study of two of the scenarios, to include in the file" }),
      differences: queryBoolean.optional().meta({ description: "Leaves out the lines that are the same in all" }),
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
