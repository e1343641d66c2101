import { comparisonLines } from "@/server/contracts/comparison-lines";
import type { PreviewView } from "@/server/contracts/preview-routes";
import type { Report } from "@/server/contracts/report-routes";
import { viewOf } from "@/server/contracts/scenario-views";

/**
 * The report with a preview in place of its own scenario's results. It omits origins and variances, since those
 * describe the saved results.
 */
export function previewedReport(report: Report, { nodes = [], contents = {} }: PreviewView): Report {
  const own = report.scenarios.length - 1;
  const scenarios = report.scenarios.map((each, n) => (n === own ? { ...each, nodes } : each));
  // Unchanged content keeps its identity, so that a figure is not re-rendered.
  const kept = Object.entries(report.contents[own] ?? {}).filter(
    ([name]) =>
      viewOf({ nodes }, name).fingerprint === viewOf(report.scenarios[own] ?? { nodes: [] }, name).fingerprint,
  );
  return {
    ...report,
    ...comparisonLines(report.definition, scenarios),
    scenarios,
    contents: report.contents.with(own, { ...contents, ...Object.fromEntries(kept) }),
    variances: [],
    origins: [],
    notes: [],
    code: [],
  };
}
