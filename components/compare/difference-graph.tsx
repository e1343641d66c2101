import { useMemo, useState } from "react";
import { Graph } from "@/components/graph/graph";
import type { Comparison } from "@/server/contracts/reports";
import { viewOf } from "@/server/contracts/scenario-views";

/** The pipeline's graph, marking the nodes in which the scenario at index `other` differs from the baseline. */
export default function DifferenceGraph({ comparison, other }: { comparison: Comparison; other: number }) {
  const [selected, select] = useState<string[]>([]);
  const { definition, scenarios } = comparison;
  const differences = useMemo(() => {
    const pairs = definition.nodes.map(({ name }) => {
      const [base, own] = [0, other].map((n) => viewOf(scenarios[n] ?? { nodes: [] }, name).fingerprint);
      return [name, base === undefined || own === undefined ? undefined : base !== own] as const;
    });
    return new Map(pairs);
  }, [definition, scenarios, other]);
  return (
    <section aria-label="Where they diverge" className="card flex min-h-64 flex-col overflow-hidden print:hidden">
      <Graph {...{ definition, differences, selected }} onSelect={select} />
    </section>
  );
}
