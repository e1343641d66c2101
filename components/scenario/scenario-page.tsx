"use client";

import { useQuery } from "@tanstack/react-query";
import { scenarioQuery } from "@/components/api/queries";
import { Graph } from "@/components/graph/graph";
import { declaredId, useRuleSteps } from "@/components/graph/use-rule-steps";
import { useSelection } from "@/components/graph/use-selection";
import { Inspector } from "@/components/inspector/inspector";
import { Frozen } from "@/components/plans/frozen";
import { Previews } from "@/components/previews/previews";
import { Banner } from "@/components/ui/notices";
import { isNotFoundError, PagePlaceholder } from "@/components/ui/page";
import { hasUnsavedWork } from "@/components/ui/unsaved-work";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { InputsPanel } from "./inputs-panel";
import { OutputsPanel } from "./outputs-panel";
import { ScenarioHeader } from "./scenario-header";
import { SelectionActions } from "./selection-actions";
import { useRunControls } from "./use-running";
import { useUnsaved } from "./use-unsaved";
import { useWarmSpark } from "./use-warm-spark";

function Workbench({ scenario }: { scenario: ScenarioView }) {
  const { id, definition, nodes, jobs } = scenario;
  const [selected, select] = useSelection();
  const [unsaved, markUnsaved] = useUnsaved();
  const running = useRunControls(scenario, unsaved);
  useWarmSpark(scenario);
  const drawn = { ...useRuleSteps(definition, nodes), jobs, selected };
  return (
    <>
      <ScenarioHeader scenario={scenario} running={running} onSelect={select} />
      <div className="flex flex-1 flex-col md:min-h-0 md:flex-row">
        <InputsPanel scenario={scenario} unsaved={unsaved} onUnsaved={markUnsaved} onRunRefused={running.showRefusal} />
        <div className="relative flex min-w-0 flex-1 flex-col">
          <OutputsPanel scenario={scenario} compact={selected.length === 1} onSelect={(box) => select([box])} />
          <Graph
            {...drawn}
            onSelect={select}
            tools={
              selected.length > 0 && (
                <SelectionActions
                  pipeline={scenario.pipeline}
                  selected={[...new Set(selected.map(declaredId))]}
                  running={running}
                />
              )
            }
          />
          <Inspector {...drawn} scenarioId={id} onClose={() => select([])} />
        </div>
      </div>
    </>
  );
}

export function ScenarioPage({ id }: { id: string }) {
  const { data, error } = useQuery(scenarioQuery(id));
  if (!data || (isNotFoundError(error) && !hasUnsavedWork())) return <PagePlaceholder noun="scenario" error={error} />;
  return (
    <>
      {isNotFoundError(error) && (
        <Banner tone="failed">This scenario has been deleted. Copy what you have typed before you leave.</Banner>
      )}
      <Previews scenario={data} page="scenario">
        <Frozen value={data.frozen !== undefined}>
          <Workbench scenario={data} />
        </Frozen>
      </Previews>
    </>
  );
}
