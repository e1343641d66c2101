import type { ReactNode } from "react";
import { renderToStaticMarkup } from "react-dom/server";
import { PlanRecord } from "@/components/plans/plan-record";
import { Waterfall } from "@/components/studies/bar-pictures";
import { StudyOutcome } from "@/components/studies/study-outcome";
import { StudyPictures } from "@/components/studies/study-pictures";
import { StudyQuestion } from "@/components/studies/study-question";
import { Hint } from "@/components/ui/notices";
import { fitted, hasMap, NO_MAPS, type PlotlyFigure } from "@/components/values/plotly-figure";
import type { SavedReport, StudyReport } from "@/server/contracts/report-routes";
import { labelOf } from "@/server/domain/display";
import { inUtc, Origin, ReportFooter } from "./origin";
import { ComparisonReport, InputFacts, ScenarioReport } from "./report-body";

/** Runs on the server: see server/reports/report-file.ts. The file has a script only if it has a Plotly figure. */

const DRAW_FIGURES = `for (const box of document.querySelectorAll("[data-plotly]")) Plotly.newPlot(box, JSON.parse(box.dataset.plotly))`;

function SavedPlotly({ figure }: { figure: PlotlyFigure }) {
  if (hasMap(figure)) return <Hint>{NO_MAPS}</Hint>;
  return <div data-plotly={JSON.stringify(fitted(figure))} className="absolute inset-0" />;
}

function SavedStudy({ study, picture, line, origin, made }: StudyReport) {
  return (
    <>
      <StudyOutcome study={study} />
      <StudyQuestion study={study} />
      <StudyPictures {...{ study, picture, line }} />
      <ReportFooter made={made}>
        <Origin origin={origin} />
      </ReportFooter>
    </>
  );
}

function partsOf(saved: SavedReport): { title: string; about?: string; body: ReactNode } {
  if ("study" in saved)
    return { title: saved.study.study.name, about: saved.study.study.pipeline, body: <SavedStudy {...saved.study} /> };
  if ("comparison" in saved) {
    const title = `Comparison of ${labelOf(saved.comparison.definition)}`;
    const { comparison, explanation: study, onlyDifferences } = saved;
    const body = (
      <ComparisonReport report={comparison} Plotly={SavedPlotly} onlyDifferences={onlyDifferences}>
        {study && (
          <section aria-label="Why they differ" className="card flex break-inside-avoid flex-col gap-3 p-3">
            <h2 className="wrap-anywhere font-semibold">
              Why {study.otherName} differs from {study.scenarioName}
            </h2>
            <StudyOutcome study={study} />
            {study.result && <Waterfall study={study} />}
          </section>
        )}
      </ComparisonReport>
    );
    return { title, body };
  }
  const { scenario: report } = saved;
  const own = report.scenarios.at(-1);
  const { name = "", description } = own ?? {};
  const body = (
    <>
      {own && <PlanRecord scenario={own} Time={({ at }) => <time dateTime={at}>{inUtc(at)}</time>} />}
      <InputFacts report={report} />
      <ScenarioReport report={report} Plotly={SavedPlotly} />
    </>
  );
  return { title: name, about: [labelOf(report.definition), description].filter(Boolean).join(" · "), body };
}

export function savedFile(saved: SavedReport, { css, plotly }: { css: string; plotly?: string }) {
  const { title, about, body } = partsOf(saved);
  // With this policy, the browser itself guarantees that the file makes no network requests.
  const policy = `default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:${plotly ? "; script-src 'unsafe-inline'" : ""}`;
  const page = (
    <html lang="en">
      <head>
        <meta charSet="utf-8" />
        <meta httpEquiv="content-security-policy" content={policy} />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{title}</title>
        <style>{css}</style>
      </head>
      <body>
        <main data-saved className="mx-auto flex max-w-5xl flex-col gap-3 p-4 sm:p-8 print:p-0 [&_[data-live]]:hidden">
          <header className="wrap-anywhere">
            <h1 className="font-semibold text-xl">{title}</h1>
            <p className="text-soft">{about}</p>
          </header>
          {body}
        </main>
        {plotly && <script>{`${plotly}\n;${DRAW_FIGURES}`}</script>}
      </body>
    </html>
  );
  return { title, html: `<!doctype html>${renderToStaticMarkup(page)}` };
}
