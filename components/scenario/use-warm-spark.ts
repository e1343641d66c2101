import { useEffect } from "react";
import { useMe } from "@/components/account/use-me";
import { api } from "@/components/api/queries";
import { useAnnouncePipeline } from "@/components/shell/pipeline-in-view";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { isPythonCall, usesSpark } from "@/server/domain/task-definition";

/**
 * Makes the app bar show this pipeline's Spark state, and preloads its Python libraries while the user is idle. A
 * driver costs more, so it is started only if a run is likely to need it.
 */
export function usePipelineSpark(definition: PipelineDef | undefined, isRunLikely = true): void {
  useAnnouncePipeline(definition);
  const only = isRunLikely && definition?.tasks.some(usesSpark) ? undefined : "python";
  const pipeline = !only || definition?.tasks.some(isPythonCall) ? definition?.name : undefined;
  const canRun = ["editor", "admin"].includes(useMe()?.role ?? "");
  useEffect(() => {
    // This is only a warm-up. The run itself reports any error.
    if (pipeline && canRun) api.warmSpark({ body: { pipeline, only } }).catch(() => {});
  }, [pipeline, only, canRun]);
}

/** On a scenario's page, a run is likely once an output of a Spark task is stale. */
export function useWarmSpark(scenario: ScenarioView | undefined): void {
  const outputs = scenario?.definition.tasks.filter(usesSpark).flatMap((task) => task.outputs) ?? [];
  const isStale = scenario !== undefined && outputs.some((name) => viewOf(scenario, name).state === "stale");
  usePipelineSpark(scenario?.frozen ? undefined : scenario?.definition, isStale);
}
