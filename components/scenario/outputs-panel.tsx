import clsx from "clsx";
import type { ShownNode } from "@/components/api/queries";
import { TableChart } from "@/components/charts/table-chart";
import { nodeId } from "@/components/graph/structure";
import { PreviewNotice } from "@/components/previews/preview-notice";
import { usePreview } from "@/components/previews/previews";
import { InlineContent } from "@/components/reports/report-node";
import { useDivider } from "@/components/ui/divider";
import { Hint } from "@/components/ui/notices";
import { nodeStatus, Status } from "@/components/ui/status";
import { ReadAt } from "@/components/ui/time";
import { withReadableRows } from "@/components/values/failed-rows";
import { PlotlyDrawing } from "@/components/values/figure-view";
import { hasRows } from "@/components/values/format";
import { NodeContent } from "@/components/values/node-content";
import { NodeNotes } from "@/components/values/node-notes";
import { NodeWarnings } from "@/components/values/node-warnings";
import type { ReportContent } from "@/server/contracts/report-routes";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { labelOf } from "@/server/domain/display";
import { finalOutputs } from "@/server/domain/graph";
import type { NodeDef } from "@/server/domain/node-definition";
import { hasEnded } from "@/server/domain/status";

/** Any further outputs are shown only in the graph. */
const MAX_SHOWN = 12;

type Props = { scenario: ScenarioView; compact: boolean; onSelect(id: string): void };

type OutputProps = ShownNode & { rows: number; previewed?: ReportContent };

/** `previewed` is content that came with a preview. Refetching it would leave a gap on every slider move. */
function OutputContent({ rows, previewed, ...shown }: OutputProps) {
  const { node, view } = shown;
  if (node.chart && view.rowCount !== 0) return <TableChart plain given={previewed?.chart} {...shown} />;
  if (!previewed || view.value !== undefined) return <NodeContent plain={rows} {...shown} />;
  return (
    <div className="flex min-h-0 flex-col overflow-hidden pt-2 [&_:is(figure,img)]:max-h-64">
      <InlineContent
        {...{ node, view }}
        content={{
          ...previewed,
          rows: previewed.rows && { ...previewed.rows, rows: previewed.rows.rows.slice(0, rows) },
        }}
        Plotly={PlotlyDrawing}
      />
    </div>
  );
}

/** The final outputs, which no task reads. The other outputs are available in the graph. */
export function OutputsPanel({ scenario, compact, onSelect }: Props) {
  const isRunning = scenario.latestRun && !hasEnded(scenario.latestRun.status);
  const preview = usePreview(!isRunning);
  const { nodes = scenario.nodes, contents } = preview.shown?.answer ?? {};
  const isWide = (node: NodeDef) => node.type === "figure" || hasRows(node, viewOf({ nodes }, node.name));
  const outputs = finalOutputs(scenario.definition).sort((a, b) => Number(isWide(a)) - Number(isWide(b)));
  const { divider, style } = useDivider("outputs", "bottom");
  if (outputs.length === 0) return null;
  // A table that has the panel to itself takes all the space that the graph leaves.
  const rows = outputs.length <= 3 && outputs.filter(isWide).length === 1 ? 15 : 6;
  return (
    <>
      <section
        aria-label="Outputs"
        style={style}
        className={clsx(
          // The panel takes the space that it needs from what the graph leaves.
          "flex flex-wrap overflow-y-auto border-b bg-panel max-md:shrink-0",
          compact
            ? "shrink-0 md:max-h-26"
            : style
              ? "shrink-0 md:h-(--size) md:max-h-[80%]"
              : "shrink-[1000] md:min-h-24",
        )}
      >
        {outputs.slice(0, MAX_SHOWN).map((node) => {
          const view = viewOf({ nodes }, node.name);
          const isChanged = view.fingerprint !== viewOf(scenario, node.name).fingerprint;
          return (
            <article
              key={node.name}
              aria-label={labelOf(node)}
              className={clsx(
                "flex min-h-22 min-w-48 max-w-full flex-col pt-2 md:max-h-full",
                isWide(node) ? "grow-[4] basis-96" : "grow",
                preview.isBehind && "opacity-50",
              )}
            >
              <div className="flex flex-wrap items-center gap-x-2 px-4">
                <h2>
                  <button
                    type="button"
                    className="cursor-pointer font-semibold hover:underline"
                    onClick={() => onSelect(nodeId(node.name))}
                  >
                    {labelOf(node)}
                  </button>
                </h2>
                <Status status={preview.shown && nodeStatus(view) === "fresh" ? "preview" : nodeStatus(view)} />
                <ReadAt view={view} />
                {view.reason && (
                  <span className="text-stale">
                    because {withReadableRows(view.reason)}. Run to bring it up to date.
                  </span>
                )}
              </div>
              <NodeWarnings view={view} />
              <NodeNotes view={view} />
              {view.state === "empty" ? (
                <Hint>{isRunning ? "It is being computed." : "Press Run to compute it."}</Hint>
              ) : (
                <div
                  className={clsx(
                    "flex max-h-120 min-h-0 flex-col",
                    view.state === "stale" && "text-soft line-through [&_figure]:opacity-40",
                  )}
                >
                  <OutputContent
                    scenarioId={scenario.id}
                    {...{ node, view, rows }}
                    previewed={isChanged ? contents?.[node.name] : undefined}
                  />
                </div>
              )}
            </article>
          );
        })}
      </section>
      {!compact && divider}
      {/* The graph and the inspector are later siblings. They show the saved scenario, so they fade. */}
      <PreviewNotice
        preview={preview}
        className={clsx("relative top-2 max-md:fixed max-md:inset-x-0", preview.shown && "[&~*]:opacity-40")}
      />
    </>
  );
}
