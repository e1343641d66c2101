import { useQueries } from "@tanstack/react-query";
import { api, contentQuery } from "@/components/api/queries";
import { Chart } from "@/components/charts/chart";
import { overlaid, plotOf } from "@/components/charts/table-plot";
import { LoadingOrError } from "@/components/ui/notices";
import type { Comparison } from "@/server/contracts/reports";
import { viewOf } from "@/server/contracts/scenario-views";
import { labelOf } from "@/server/domain/display";
import type { NodeDef } from "@/server/domain/node-definition";
import type { Line } from "./lines";

function OverlaidChart({ node, scenarios }: { node: NodeDef; scenarios: Comparison["scenarios"] }) {
  const filled = scenarios
    .map(({ id, name, nodes }, n) => ({ scenarioId: id, name: `${n + 1} ${name}`, view: viewOf({ nodes }, node.name) }))
    .filter(({ view }) => view.state !== "empty");
  const charts = useQueries({
    queries: filled.map((each) => contentQuery("chart", { ...each, node }, {}, api.getChart)),
  });
  const plots = filled.flatMap(({ name, view }, n): Parameters<typeof overlaid>[0] => {
    const data = charts[n]?.data;
    return data ? [[view.state === "stale" ? `${name} (stale)` : name, plotOf(node, data)]] : [];
  });
  const plot = plots.length === filled.length && overlaid(plots);
  if (filled.length < 2) return null;
  return (
    <section aria-label={`Chart of ${node.name}`} className="card">
      <h2 className="px-3 pt-2 font-semibold">{labelOf(node)}</h2>
      {plot ? (
        <Chart className="h-72" plot={plot} />
      ) : (
        <LoadingOrError error={charts.find(({ error }) => error)?.error ?? null} />
      )}
    </section>
  );
}

/** Each table among the lines that has a chart, with all scenarios overlaid on that chart. */
export function OverlaidCharts({
  lines,
  comparison: { definition, scenarios },
}: {
  lines: Line[];
  comparison: Comparison;
}) {
  return definition.nodes
    .filter(({ name, chart }) => chart && lines.some(({ node }) => node === name))
    .map((node) => <OverlaidChart key={node.name} node={node} scenarios={scenarios} />);
}
