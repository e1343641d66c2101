import { useQuery } from "@tanstack/react-query";
import { api, scenarioQuery } from "@/components/api/queries";
import { isNotFoundError } from "@/components/ui/page";
import { setUrlParams, useUrlParam } from "@/components/ui/use-url-param";
import { exactValue } from "@/components/values/node-content";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { splitNodes } from "@/server/domain/graph";
import { stringifyExact } from "@/server/domain/json-text";
import { dataKind } from "@/server/domain/node-definition";
import { defaultOf } from "@/server/domain/values";

/** A scenario keeps the defaults that it was created with, so update those that have changed since. */
async function takeDefaults(scenario: ScenarioView): Promise<void> {
  for (const node of splitNodes(scenario.definition).inputs) {
    if (dataKind(node) !== "value" || (node.scope ?? "scenario") !== "scenario") continue;
    const view = viewOf(scenario, node.name);
    const isOutdated =
      node.default === undefined
        ? view.overridden
        : stringifyExact(exactValue(view)) !== stringifyExact(defaultOf(node));
    if (isOutdated) await api.resetNode({ id: scenario.id, node: node.name });
  }
}

/**
 * The scenario whose data tasks are tried on. For "the defaults", the first try creates one and later tries reuse it.
 */
export function useTry(pipeline: string) {
  const [id, choose] = useUrlParam("on");
  const [defaultsId] = useUrlParam("defaults");
  const { data: scenario } = useQuery({ ...scenarioQuery(id ?? ""), enabled: id !== undefined });
  const chosenId = id === defaultsId ? undefined : id;

  async function onDefaults(): Promise<string> {
    const known =
      defaultsId &&
      (await api
        .getScenario({ id: defaultsId })
        .catch((error) => (isNotFoundError(error) ? undefined : Promise.reject(error))));
    if (known) await takeDefaults(known);
    const { id: on } = known || (await api.createScenario({ body: { pipeline, name: "Tried in the editor" } }));
    setUrlParams({ on, defaults: on });
    return on;
  }
  return {
    ...{ chosenId, choose, scenario, defaultsId },
    /** Runs the task, and any upstream tasks whose results are missing. */
    async run(task: string) {
      await api.submitRun({ id: chosenId ?? (await onDefaults()), body: { upTo: `task.${task}` } });
    },
  };
}
