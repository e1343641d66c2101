"use client";

import { useQuery } from "@tanstack/react-query";
import { useCallback, useState } from "react";
import { scenarioQuery } from "@/components/api/queries";
import { Graph } from "@/components/graph/graph";
import { Inspector } from "@/components/inspector/inspector";
import { Awaited, DeadEnd } from "@/components/ui/notices";
import { useUrlParam } from "@/components/ui/use-url-param";
import { ApiError } from "@/server/contracts/client";
import { InputsPanel } from "./inputs-panel";
import { OutputsPanel } from "./outputs-panel";
import { ScenarioHeader } from "./scenario-header";
import { useWarmSpark } from "./use-warm-spark";

export function ScenarioPage({ id }: { id: string }) {
  const { data: scenario, error } = useQuery(scenarioQuery(id));
  const [selected, select] = useUrlParam("inspect");
  const [unsaved, setUnsaved] = useState<string[]>([]);
  const markUnsaved = useCallback((name: string, is: boolean) => {
    setUnsaved((names) =>
      names.includes(name) === is ? names : is ? [...names, name] : names.filter((each) => each !== name),
    );
  }, []);

  useWarmSpark(scenario);

  if (error instanceof ApiError && error.status === 404) {
    return <DeadEnd title="There is no such scenario">It may have been deleted.</DeadEnd>;
  }
  if (!scenario) return <Awaited error={error} />;
  return (
    <>
      <title>{`${scenario.name} · Rookery`}</title>
      <ScenarioHeader scenario={scenario} unsaved={unsaved} onSelect={select} />
      <div className="flex flex-1 flex-col md:min-h-0 md:flex-row">
        <InputsPanel scenario={scenario} onUnsaved={markUnsaved} />
        <div className="flex min-w-0 flex-1 flex-col">
          <OutputsPanel scenario={scenario} compact={selected !== undefined} onSelect={select} />
          <Graph scenario={scenario} selected={selected} onSelect={select} />
          {selected && (
            <Inspector key={selected} scenario={scenario} selected={selected} onClose={() => select(undefined)} />
          )}
        </div>
      </div>
    </>
  );
}
