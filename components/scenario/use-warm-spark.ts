import { useEffect } from "react";
import { useMe } from "@/components/account/use-me";
import { api } from "@/components/api/queries";
import type { ScenarioView } from "@/server/contracts/resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { usesSpark } from "@/server/domain/definition";

/** When what Spark computed goes stale, a run is likely to follow, so a driver is started while the person thinks. */
export function useWarmSpark(scenario: ScenarioView | undefined): void {
  const outputs = scenario?.definition.tasks.filter(usesSpark).flatMap((task) => task.outputs);
  const pipeline =
    scenario && outputs?.some((name) => viewOf(scenario, name).state === "stale") ? scenario.pipeline : undefined;
  const canRun = ["editor", "admin"].includes(useMe()?.role ?? "");
  useEffect(() => {
    // It is only a head start: the run itself reports whatever is wrong.
    if (pipeline && canRun) api.warmSpark({ body: { pipeline } }).catch(() => {});
  }, [pipeline, canRun]);
}
