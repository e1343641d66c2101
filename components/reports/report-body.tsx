import type { ReactNode } from "react";
import { ComparisonNotes } from "@/components/compare/comparison-notes";
import { Lines } from "@/components/compare/lines";
import { RuleSentences } from "@/components/rules/rule-sentences";
import { cycleText } from "@/components/scenario/cycle-text";
import { ReportMarkdown } from "@/components/ui/markup";
import { TableCard } from "@/components/ui/page";
import { nodeSummary } from "@/components/values/format";
import { Scalar } from "@/components/values/scalar";
import { VarianceTable } from "@/components/variance/variance-table";
import type { Report } from "@/server/contracts/report-routes";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { spansCycles, viewOf } from "@/server/contracts/scenario-views";
import { labelOf } from "@/server/domain/display";
import { nodeNamed, splitNodes } from "@/server/domain/graph";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import { Facts, Origin, ReportFooter } from "./origin";
import { ReportBand } from "./report-band";
import { type PlotlyBox, ReportNode } from "./report-node";

type Props = { report: Report; Plotly: PlotlyBox };

/** A warning if a scenario's results cannot be trusted as they are, and otherwise undefined. */
function caveatOf({ layout }: Report, scenario: ScenarioSummary): string | undefined {
  const views = layout.flat().flatMap((part) => ("node" in part ? viewOf(scenario, part.node) : []));
  const stale = views.find(({ state }) => state === "stale");
  const status = scenario.latestRun?.status;
  const ofRun = {
    ...{ queued: "A run is in progress.", running: "A run is in progress.", completed: undefined },
    ...{ failed: "Its last run failed.", canceled: "Its last run was canceled." },
  }[status ?? "completed"];
  const lack = stale
    ? `is stale, because ${stale.reason}. Answers that are marked as stale do not reflect today's inputs, data and code.`
    : views.some(({ state }) => state === "empty") && "lacks answers that have not been computed.";
  return lack ? `${scenario.name} ${lack} ${ofRun ?? ""}`.trim() : undefined;
}

function Caveats({ report }: { report: Report }) {
  return report.scenarios.flatMap((scenario) => {
    const warnings = new Set(
      scenario.nodes.flatMap(({ warnings = [] }) => warnings.map((each) => `In ${scenario.name}: ${each}`)),
    );
    return [caveatOf(report, scenario) ?? [], [...warnings]].flat().map((caveat) => (
      <p
        key={`${scenario.id} ${caveat}`}
        role="alert"
        className="wrap-anywhere rounded-lg border border-stale bg-stale/8 px-4 py-2 font-medium text-stale"
      >
        {caveat}
      </p>
    ));
  });
}

function Rows({ report, isComparison, Plotly }: Props & { isComparison?: boolean }) {
  // A comparison shows its values in the table at the top.
  const isShown = (node: NodeDef) => !isComparison || dataKind(node) !== "value";
  return [...report.layout.entries()].map(([place, row]) => (
    <div key={place} className="flex flex-wrap gap-3 empty:hidden">
      {[...row.entries()].map(([column, part]) => {
        if ("text" in part)
          return (
            <div key={column} className="min-w-0 grow basis-64">
              <ReportMarkdown text={part.text} />
            </div>
          );
        if ("band" in part) return !isComparison && <ReportBand key={column} report={report} output={part.band} />;
        const node = nodeNamed(report.definition, part.node);
        return isShown(node) && <ReportNode key={column} {...{ report, node, isComparison, Plotly }} />;
      })}
    </div>
  ));
}

function Variances({ report: { variances = [], definition, scenarios } }: { report: Report }) {
  return variances.map(({ node: name, summary, breakdown }) => {
    const node = nodeNamed(definition, name);
    return (
      <section
        key={name}
        aria-label={`Where ${name} differs`}
        className="card flex break-inside-avoid flex-col gap-2 p-3"
      >
        <h2 className="wrap-anywhere">
          <span className="font-semibold">{labelOf(node)}:</span> {summary}
        </h2>
        <VarianceTable node={node} breakdown={breakdown} names={scenarios.map((each) => each.name)} />
      </section>
    );
  });
}

/** The inputs of the last scenario, each with the baseline's value if that differs. */
export function InputFacts({ report: { definition, scenarios } }: { report: Report }) {
  const { inputs, outputs } = splitNodes(definition);
  const adjusted = outputs.filter(({ name }) => viewOf(scenarios.at(-1) ?? { nodes: [] }, name).rules?.length);
  const facts = [...inputs, ...adjusted].map((node) => {
    const [own, base] = [scenarios.at(-1), scenarios[0]].map((each) => viewOf(each ?? { nodes: [] }, node.name));
    const shown = (view = own) =>
      view?.value !== undefined ? (
        <Scalar value={view.value} display={node} />
      ) : (
        view && (view.fileName ?? (nodeSummary(node, view) || "none"))
      );
    const was = own?.fingerprint !== base?.fingerprint && (
      <span className="text-soft">
        {" "}
        ({dataKind(node) === "value" ? <>baseline: {shown(base)}</> : "differs from the baseline's"})
      </span>
    );
    return [
      labelOf(node),
      <span key={node.name}>
        {shown()}
        {was}
        {own && <RuleSentences view={own} />}
      </span>,
    ] as const;
  });
  return <Facts title="Inputs" facts={facts} />;
}

function baselineText({ scenarios }: Report): string {
  const { name, cycle, approved } = scenarios[0] as ScenarioSummary;
  const details = [approved ? "approved" : [], cycle && spansCycles(scenarios) ? cycleText(cycle) : []].flat();
  return details.length > 0 ? `${name} (${details.join(", ")})` : name;
}

export function ScenarioReport({ report, Plotly }: Props) {
  const origin = report.origins.at(-1);
  return (
    <>
      <Caveats report={report} />
      {report.scenarios.length > 1 && (
        <p className="wrap-anywhere text-soft">Changes are against {baselineText(report)}.</p>
      )}
      <ComparisonNotes comparison={report} />
      <Rows {...{ report, Plotly }} />
      <Variances report={report} />
      <ReportFooter made={report.made}>{origin && <Origin origin={origin} />}</ReportFooter>
    </>
  );
}

export function ComparisonReport({
  report,
  Plotly,
  onlyDifferences,
  children,
}: Props & { onlyDifferences?: boolean; children?: ReactNode }) {
  const { scenarios, origins } = report;
  const names = scenarios.map(({ id, name }, n) => (
    <th key={id} className="wrap-anywhere min-w-32 whitespace-normal text-right">
      {n + 1} {name}
    </th>
  ));
  return (
    <>
      <Caveats report={report} />
      <TableCard
        label="Side by side"
        head={
          <>
            <td />
            {names}
          </>
        }
      >
        <Lines title="Outputs" lines={report.outputs} comparison={report} onlyDifferences={onlyDifferences} />
        <Lines title="Inputs" lines={report.inputs} comparison={report} onlyDifferences={onlyDifferences} />
      </TableCard>
      <ComparisonNotes comparison={report} />
      {children}
      <Variances report={report} />
      <Rows isComparison {...{ report, Plotly }} />
      <ReportFooter made={report.made}>
        {scenarios.map(({ id, name }, n) => origins[n] && <Origin key={id} origin={origins[n]} of={name} />)}
      </ReportFooter>
    </>
  );
}
