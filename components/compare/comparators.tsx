import { useQuery } from "@tanstack/react-query";
import { useMe } from "@/components/account/use-me";
import { api, pipelineQuery } from "@/components/api/queries";
import { LoadingOrError } from "@/components/ui/notices";
import { ValueView } from "@/components/values/value-view";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { labelOf } from "@/server/domain/display";

type Pair = { baseline: ScenarioSummary; other: ScenarioSummary };

function Verdict({ name, node, baseline, other }: Pair & { name: string; node: string }) {
  const { data, error } = useQuery({
    queryKey: ["comparator", name, ...[baseline, other].map((scenario) => viewOf(scenario, node).fingerprint)],
    queryFn: ({ signal }) =>
      api.runComparator({ comparator: name, body: { baseline: baseline.id, other: other.id }, signal }),
    staleTime: Number.POSITIVE_INFINITY,
  });
  return data ? (
    <div className="p-3">
      <ValueView node={{ name, type: "json" }} value={data.value} />
    </div>
  ) : (
    <LoadingOrError error={error} />
  );
}

/** The results of the project's own comparators for two scenarios. */
export function Comparators(pair: Pair) {
  const comparators = useQuery(pipelineQuery(pair.baseline.pipeline)).data?.comparators ?? [];
  const me = useMe();
  // A comparator runs on a worker, which viewers cannot trigger.
  if (!me || me.role === "viewer") return null;
  return comparators.map((comparator) => (
    <section key={comparator.name} aria-label={`${labelOf(comparator)} for ${pair.other.name}`} className="card">
      <h2 className="px-3 pt-2 font-semibold">
        {labelOf(comparator)} <span className="font-normal text-soft">for {pair.other.name}</span>
      </h2>
      <Verdict {...comparator} {...pair} />
    </section>
  ));
}
