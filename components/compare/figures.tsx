import { Hint } from "@/components/ui/notices";
import { Status } from "@/components/ui/status";
import { FigureView } from "@/components/values/figure-view";
import type { Comparison } from "@/server/contracts/reports";
import { viewOf } from "@/server/contracts/scenario-views";
import { labelOf } from "@/server/domain/display";
import { nodeNamed } from "@/server/domain/graph";
import type { Line } from "./lines";

/** Each figure among the lines, shown side by side for all scenarios. */
export function Figures({ lines, comparison: { definition, scenarios } }: { lines: Line[]; comparison: Comparison }) {
  const figures = lines.map(({ node }) => nodeNamed(definition, node)).filter(({ type }) => type === "figure");
  return figures.map((node) => (
    <section key={node.name} aria-label={`Figures of ${node.name}`} className="card">
      <h2 className="px-3 pt-2 font-semibold">{labelOf(node)}</h2>
      <div className="grid grid-cols-[repeat(auto-fit,minmax(min(20rem,100%),1fr))]">
        {scenarios.map((scenario, n) => {
          const view = viewOf(scenario, node.name);
          return (
            <div key={scenario.id}>
              <h3 className="flex items-center gap-2 px-4 pt-1 text-soft" title={view.reason}>
                {n + 1} {scenario.name} {view.state === "stale" && <Status status="stale" />}
              </h3>
              {view.figure ? (
                <FigureView scenarioId={scenario.id} node={node} view={view} className="h-72" />
              ) : (
                <Hint>It has not been drawn. Run the scenario.</Hint>
              )}
            </div>
          );
        })}
      </div>
    </section>
  ));
}
