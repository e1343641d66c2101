import { createContext, use } from "react";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { splitNodes } from "@/server/domain/graph";
import { hasEnded } from "@/server/domain/status";

/** True inside the page of a frozen scenario, which offers no way to change a node. */
export const Frozen = createContext(false);

export const useIsFrozen = () => use(Frozen);

export const IS_FROZEN = "It is frozen. Try a what-if from it instead";

/** Why a scenario cannot be frozen or approved now. The server makes the final check. */
export function notFreezable(scenario: ScenarioView): string | false {
  if (scenario.latestRun && !hasEnded(scenario.latestRun.status)) return "A run is in progress";
  const isFresh = splitNodes(scenario.definition).outputs.every(({ name }) => viewOf(scenario, name).state === "fresh");
  return !isFresh && "Run it first, so that every output is fresh";
}
