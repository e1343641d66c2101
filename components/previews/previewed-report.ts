import { comparisonLines } from "@/server/contracts/comparison-lines";
import type { PreviewView } from "@/server/contracts/preview-routes";
import type { Report } from "@/server/contracts/report-routes";

/** The report with a preview in place of its own scenario's answers. It has no origins, since those describe the saved ones. */
export function previewedReport(report: Report, { nodes = [], contents = {} }: PreviewView): Report {
  const own = report.scenarios.length - 1;
  const scenarios = report.scenarios.map((each, n) => (n === own ? { ...each, nodes } : each));
  return {
    ...report,
    ...comparisonLines(report.definition, scenarios),
    scenarios,
    contents: report.contents.with(own, contents),
    origins: [],
  };
}
