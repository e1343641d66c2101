import { useInfiniteQuery } from "@tanstack/react-query";
import clsx from "clsx";
import Link from "next/link";
import { scenariosQuery } from "@/components/api/queries";
import { scenarioStatus, viewOf } from "@/components/scenario/scenario-status";
import { Button } from "@/components/ui/button";
import { Awaited, Hint } from "@/components/ui/notices";
import { Status } from "@/components/ui/status";
import { When } from "@/components/ui/time";
import { brief, labelOf } from "@/components/values/format";
import { Scalar } from "@/components/values/scalar";
import { nothingIn } from "@/components/values/value-view";
import type { NodeView, ScenarioSummary } from "@/server/contracts/resources";
import { dataKind, isInDatabase, type Json, type NodeDef, type PipelineDef } from "@/server/domain/definition";
import { figuresIn, isHollow } from "@/server/domain/figures";
import { finalOutputs, splitNodes } from "@/server/domain/graph";

const PAIRS_SHOWN = 6;

type Pair = { label: string; value: Json; staleBecause?: string };

function pairsOf(node: NodeDef, view: NodeView): Pair[] {
  if (view.state === "empty") return [];
  const whole =
    typeof view.value === "number" ? view.value : isHollow(view.value) ? nothingIn(node) : brief(node, view);
  const entries: [string, Json][] = figuresIn(view.value) ?? [[labelOf(node), whole]];
  return entries.map(([label, value]) => ({ label, value, staleBecause: view.reason }));
}

function Pairs({ scenario, nodes }: { scenario: ScenarioSummary; nodes: NodeDef[] }) {
  const pairs = nodes.flatMap((node) => pairsOf(node, viewOf(scenario, node.name)).map((pair) => ({ node, ...pair })));
  return (
    <dl className="flex gap-x-5">
      {pairs.slice(0, PAIRS_SHOWN).map(({ node, label, value, staleBecause }) => (
        <div key={`${node.name} ${label}`} title={staleBecause && `Stale: ${staleBecause}`}>
          <dt className="max-w-40 truncate text-[11px] text-soft">{label}</dt>
          <dd className={clsx("max-w-96 truncate", staleBecause && "text-stale line-through")}>
            <Scalar value={value} />
          </dd>
        </div>
      ))}
    </dl>
  );
}

function Row({ scenario, pipeline }: { scenario: ScenarioSummary; pipeline?: PipelineDef }) {
  const isChosen = (node: NodeDef) =>
    dataKind(node) === "value" || !(node.path || isInDatabase(node)) || viewOf(scenario, node.name).overridden;
  return (
    <tr className="border-t *:px-3 *:py-1.5 hover:bg-hover">
      <td>
        <Link
          href={`/scenarios/${scenario.id}`}
          prefetch={false}
          className="block max-w-72 truncate font-medium hover:underline"
        >
          {scenario.name}
        </Link>
        <span className="text-[11px] text-soft">{pipeline ? labelOf(pipeline) : scenario.pipeline}</span>
      </td>
      <td>
        <Status status={scenarioStatus(scenario)} />
      </td>
      <td>{pipeline && <Pairs scenario={scenario} nodes={splitNodes(pipeline).inputs.filter(isChosen)} />}</td>
      <td>{pipeline && <Pairs scenario={scenario} nodes={finalOutputs(pipeline)} />}</td>
      <td className="text-soft">
        <When at={scenario.createdAt} />
      </td>
    </tr>
  );
}

export function ScenarioList({ pipelines }: { pipelines: PipelineDef[] }) {
  const { data, error, hasNextPage, fetchNextPage } = useInfiniteQuery(scenariosQuery);
  const scenarios = data?.pages.flatMap(({ items }) => items);
  return (
    <div className="overflow-x-auto rounded-lg border bg-panel">
      {!scenarios && <Awaited error={error} />}
      {scenarios?.length === 0 && (
        <Hint>There are no scenarios yet. Press New scenario on a pipeline, and pick its inputs.</Hint>
      )}
      {scenarios && scenarios.length > 0 && (
        <table className="w-full whitespace-nowrap text-left">
          <thead>
            <tr className="text-soft *:px-3 *:py-2 *:font-medium">
              <th>Name</th>
              <th>Status</th>
              <th>Inputs</th>
              <th>Results</th>
              <th>Created</th>
            </tr>
          </thead>
          <tbody>
            {scenarios.map((scenario) => (
              <Row
                key={scenario.id}
                scenario={scenario}
                pipeline={pipelines.find(({ name }) => name === scenario.pipeline)}
              />
            ))}
          </tbody>
        </table>
      )}
      {hasNextPage && (
        <Button className="m-3" onClick={() => fetchNextPage()}>
          Show older scenarios
        </Button>
      )}
    </div>
  );
}
