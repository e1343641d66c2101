import clsx from "clsx";
import type { ComponentType } from "react";
import { Chart } from "@/components/charts/chart";
import { overlaid, plotOf } from "@/components/charts/table-plot";
import { isNumeric } from "@/components/tables/columns";
import { Hint } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { Status } from "@/components/ui/status";
import { nodeSummary } from "@/components/values/format";
import type { PlotlyFigure } from "@/components/values/plotly-figure";
import { Scalar } from "@/components/values/scalar";
import { nothingIn, ValueView } from "@/components/values/value-view";
import type { NodeView } from "@/server/contracts/node-resources";
import type { Report, ReportContent } from "@/server/contracts/report-routes";
import { viewOf } from "@/server/contracts/scenario-views";
import type { RowsView } from "@/server/contracts/table-resources";
import { displayOf, labelOf, styleOf } from "@/server/domain/display";
import { figuresIn } from "@/server/domain/figures";
import type { NodeDef } from "@/server/domain/node-definition";
import { counted } from "@/server/domain/wording";
import { ReportNumbers } from "./report-numbers";

/** The page and the saved file each have their own way to draw Plotly's figures. */
export type PlotlyBox = ComponentType<{ figure: PlotlyFigure }>;

function Rows({ node, rows: { columns, rows, total } }: { node: NodeDef; rows: RowsView }) {
  if (total === 0) return <Hint>{nothingIn(node)}</Hint>;
  const shown = columns.map((column) => ({
    ...column,
    display: displayOf(node, column.name),
    style: styleOf(rows.map((row) => row[column.name])),
    className: clsx("max-w-96 truncate", isNumeric(column) && "text-right"),
  }));
  return (
    <>
      <ScrollArea aria-label={`Rows of ${node.name}`} className="max-h-96 flex-none px-1 print:max-h-none">
        <table className="sheet w-full print:whitespace-normal">
          <thead>
            <tr>
              {shown.map(({ name, display, className }) => (
                <th key={name} className={className}>
                  {display.title}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {[...rows.entries()].map(([place, row]) => (
              <tr key={place}>
                {shown.map(({ name, className, display, style }) => (
                  <td key={name} className={className}>
                    <Scalar value={row[name]} {...{ display, style }} />
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </ScrollArea>
      {total > rows.length && (
        <p className="border-t px-4 py-1 text-soft text-xs">
          The first {rows.length} of {counted(total, "row")}
        </p>
      )}
    </>
  );
}

type ContentProps = { node: NodeDef; view: NodeView; content?: ReportContent; Plotly: PlotlyBox };

/** A node's content that was included in a report or a preview, and so needs no request. */
export function InlineContent({
  node,
  view,
  content: { value, rows, png, plotly, problem } = {},
  Plotly,
}: ContentProps) {
  if (view.state === "empty") return <Hint>It has not been computed. Run the scenario.</Hint>;
  if (rows) return <Rows node={node} rows={rows} />;
  if (png)
    return (
      <img
        src={`data:image/png;base64,${png}`}
        alt={labelOf(node)}
        className="mx-auto mb-3 max-h-96 max-w-full bg-[white]"
      />
    );
  if (plotly)
    return (
      <figure aria-label={labelOf(node)} className="relative mx-4 mb-3 h-80">
        <Plotly figure={plotly as PlotlyFigure} />
      </figure>
    );
  return (
    <div className="wrap-anywhere px-4 pb-3">
      {value === undefined ? (
        (problem ?? view.object?.repr ?? nodeSummary(node, view))
      ) : (
        <ValueView node={node} value={value} />
      )}
    </div>
  );
}

/** With `isComparison`, shows every scenario's content. Otherwise shows the last scenario's, against its baseline. */
export function ReportNode({
  report,
  node,
  isComparison,
  Plotly,
}: {
  report: Report;
  node: NodeDef;
  isComparison?: boolean;
  Plotly: PlotlyBox;
}) {
  const all = report.scenarios.map((scenario, n) => {
    const view = viewOf(scenario, node.name);
    const label = isComparison
      ? `${n + 1} ${scenario.name}`
      : n < report.scenarios.length - 1
        ? `Baseline: ${scenario.name}`
        : scenario.name;
    return {
      id: scenario.id,
      view,
      label: view.state === "stale" ? `${label} (stale)` : label,
      content: report.contents[n]?.[node.name],
    };
  });
  const shown = isComparison ? all : all.slice(-1);
  const own = isComparison ? undefined : shown[0];
  const charted = (isComparison ? all : all.toReversed()).flatMap(
    ({ label, content }): Parameters<typeof overlaid>[0] =>
      content?.chart ? [[label, plotOf(node, content.chart)]] : [],
  );
  const plot = shown.some(({ content }) => content?.chart) && overlaid(charted, isComparison ? 0 : 1);
  const value = own?.view.value;
  const isNumbers = typeof value === "number" || figuresIn(value) !== undefined;
  const lines = [...report.inputs, ...report.outputs].filter(
    (line) =>
      line.node === node.name &&
      (line.field !== undefined || typeof value === "number") &&
      line.cells.at(-1)?.value !== undefined,
  );
  const isStale = own?.view.state === "stale";
  return (
    <article
      aria-label={labelOf(node)}
      className={clsx(
        "card min-w-0 max-w-full grow",
        !own?.content?.rows && "break-inside-avoid",
        isNumbers ? "basis-auto" : "basis-96",
      )}
    >
      <div className="flex flex-wrap items-baseline gap-x-2 px-4 pt-3 pb-1">
        <h2 className="wrap-anywhere font-semibold">{labelOf(node)}</h2>
        {isStale && <Status status="stale" />}
        {own?.view.overridden && <Status status="overridden" />}
        {node.description && <p className="basis-full text-soft text-xs">{node.description}</p>}
      </div>
      <div className={clsx(isStale && "text-soft [&_:is(dd,td)]:line-through [&_:is(svg,img)]:opacity-40")}>
        {plot ? (
          <Chart className="h-72" plot={plot} />
        ) : isNumbers && lines.length > 0 ? (
          <ReportNumbers {...{ report, node, lines }} />
        ) : (
          <div className="grid grid-cols-[repeat(auto-fit,minmax(min(20rem,100%),1fr))]">
            {shown.map(({ id, label, view, content }) => (
              <div key={id} className="min-w-0">
                {isComparison && <h3 className="wrap-anywhere px-4 text-soft">{label}</h3>}
                <InlineContent {...{ node, view, content, Plotly }} />
              </div>
            ))}
          </div>
        )}
      </div>
      {[...new Set(shown.flatMap(({ content, view }) => [content?.chart?.note ?? [], view.notes ?? []].flat()))].map(
        (note) => (
          <p key={note} className="wrap-anywhere px-4 pb-2 text-soft text-xs">
            {note}
          </p>
        ),
      )}
    </article>
  );
}
