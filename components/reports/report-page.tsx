"use client";

import { keepPreviousData, useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { Play, Printer } from "lucide-react";
import Link from "next/link";
import { useEffect, useMemo, useState } from "react";
import { api, scenarioQuery } from "@/components/api/queries";
import { Frozen } from "@/components/plans/frozen";
import { PlanBanner } from "@/components/plans/plan-banner";
import { WhatIfButton } from "@/components/plans/what-if-button";
import { PreviewNotice } from "@/components/previews/preview-notice";
import { previewedReport } from "@/components/previews/previewed-report";
import { Previews, usePreview } from "@/components/previews/previews";
import { InputFields } from "@/components/scenario/inputs-panel";
import { ScenarioPicker } from "@/components/scenario/scenario-picker";
import { useRunControls } from "@/components/scenario/use-running";
import { useUnsaved } from "@/components/scenario/use-unsaved";
import { useWarmSpark } from "@/components/scenario/use-warm-spark";
import { Button, buttonClass } from "@/components/ui/button";
import { ErrorText, LoadingOrError } from "@/components/ui/notices";
import { isNotFoundError, Page, PagePlaceholder } from "@/components/ui/page";
import { Status } from "@/components/ui/status";
import { useUrlParam } from "@/components/ui/use-url-param";
import { PlotlyDrawing } from "@/components/values/figure-view";
import { pathTo } from "@/server/contracts/client";
import type { Report } from "@/server/contracts/report-routes";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { scenarioStatus } from "@/server/contracts/scenario-views";
import { hasEnded } from "@/server/domain/status";
import { InputFacts, ScenarioReport } from "./report-body";
import { SaveLink } from "./save-link";

/**
 * The report or, while a slider moves, its preview. `isReplaced` means that it is being refetched under another key.
 */
function ReportResults({
  scenario,
  report,
  isReplaced,
}: {
  scenario: ScenarioView;
  report: Report;
  isReplaced: boolean;
}) {
  const { latestRun } = report.scenarios.at(-1) ?? {};
  const hasCaughtUp = latestRun?.id === scenario.latestRun?.id && (!latestRun || hasEnded(latestRun.status));
  const preview = usePreview(hasCaughtUp && !isReplaced);
  const answer = preview.shown?.answer;
  const body = useMemo(
    () => <ScenarioReport report={answer ? previewedReport(report, answer) : report} Plotly={PlotlyDrawing} />,
    [report, answer],
  );
  return (
    <div>
      <PreviewNotice preview={preview} className="fixed inset-x-0 bottom-14 items-end" />
      <div
        aria-busy={isReplaced && !answer}
        className={clsx(
          "flex flex-col gap-3 aria-busy:opacity-50",
          answer && "[&_article]:border-accent [&_article]:border-dashed",
          preview.isBehind && "opacity-50",
        )}
      >
        {body}
      </div>
    </div>
  );
}

function LiveReport({ scenario }: { scenario: ScenarioView }) {
  const { id, pipeline, jobs, latestRun, nodes } = scenario;
  const [baseline, setBaseline] = useUrlParam("baseline");
  const [unsaved, markUnsaved] = useUnsaved();
  const running = useRunControls(scenario, unsaved);
  useWarmSpark(scenario);
  // The states are in the key, since no event announces that a result has expired.
  const {
    data: report,
    error,
    isPlaceholderData,
  } = useQuery({
    queryKey: ["many", "report", id, baseline, nodes.map(({ state }) => state)],
    queryFn: () => api.getReport({ id, query: { baseline } }),
    placeholderData: keepPreviousData,
    gcTime: 0,
  });
  const isBaselineGone = isNotFoundError(error) && baseline !== undefined && baseline !== "none";
  const [hasLostBaseline, setLostBaseline] = useState(false);
  useEffect(() => {
    if (!isBaselineGone) return;
    setLostBaseline(true);
    setBaseline("none");
  }, [isBaselineGone, setBaseline]);
  const [against] = report?.scenarios.slice(0, -1) ?? [];
  const failure = scenarioStatus(scenario) === "failed" ? jobs.find((job) => job.error) : undefined;
  const actions = (
    <div className="flex flex-wrap items-center gap-1.5 print:hidden">
      <span role="status" aria-label="Scenario status" className="mr-2 flex">
        <Status status={scenarioStatus(scenario)} />
      </span>
      <span className="text-soft">Baseline</span>
      <ScenarioPicker
        isOptional
        label="Baseline"
        placeholder={report ? "No baseline" : "…"}
        pipeline={pipeline}
        except={[id]}
        value={against?.id}
        onChange={(other = "none") => setBaseline(other)}
      />
      <Link href={`/scenarios/${id}`} className={buttonClass()}>
        Open the graph
      </Link>
      <Button icon={Printer} aria-label="Print" onClick={() => print()} />
      <SaveLink
        href={pathTo("saveReport", { id, query: { baseline } })}
        isWaiting={latestRun ? !hasEnded(latestRun.status) : false}
      />
      {scenario.frozen ? (
        <WhatIfButton scenario={scenario} page="/report" attempt={running.attempt} />
      ) : (
        <Button variant="primary" icon={Play} unavailable={running.blocked} onClick={() => running.run()}>
          Run
        </Button>
      )}
    </div>
  );
  return (
    <Page title={scenario.name} actions={actions}>
      {scenario.description && <p className="wrap-anywhere whitespace-pre-line text-soft">{scenario.description}</p>}
      <PlanBanner scenario={scenario} className="card" />
      {hasLostBaseline && baseline === "none" && (
        <p role="status" className="text-stale print:hidden">
          The baseline has been deleted, so no changes are shown.
        </p>
      )}
      <ErrorText error={running.error ?? (failure && `${failure.task} failed: ${failure.error?.message}`)} />
      <div className="flex flex-col items-start gap-3 md:flex-row-reverse print:flex-col-reverse">
        <div className="w-full min-w-0 flex-1">
          {report && !error ? (
            <ReportResults {...{ scenario, report }} isReplaced={isPlaceholderData} />
          ) : (
            <LoadingOrError error={isBaselineGone ? null : error} />
          )}
        </div>
        <section
          aria-label="Inputs"
          className="card flex w-full shrink-0 flex-col gap-3 p-4 md:sticky md:top-4 md:w-64 print:hidden"
        >
          <h2 className="caption">Inputs</h2>
          <InputFields
            runsOnChange
            {...{ scenario, unsaved }}
            onUnsaved={markUnsaved}
            onRunRefused={running.showRefusal}
          />
        </section>
        <div className="hidden print:block">{report && <InputFacts report={report} />}</div>
      </div>
    </Page>
  );
}

/** A scenario's inputs and results, without the graph. Changing an input runs the scenario. */
export function ReportPage({ id }: { id: string }) {
  const { data, error } = useQuery(scenarioQuery(id));
  if (!data || isNotFoundError(error)) return <PagePlaceholder noun="scenario" error={error} />;
  return (
    <Previews scenario={data} page="report">
      <Frozen value={data.frozen !== undefined}>
        <LiveReport scenario={data} />
      </Frozen>
    </Previews>
  );
}
