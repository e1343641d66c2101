import { useQuery } from "@tanstack/react-query";
import { api, scenarioQuery } from "@/components/api/queries";
import { useUrlParam } from "@/components/ui/use-url-param";

/** The scenario on whose data tasks are tried. Without one, the first try makes one with the pipeline's defaults. */
export function useTry(pipeline: string) {
  const [id, choose] = useUrlParam("on");
  const { data: scenarios = [] } = useQuery({
    queryKey: ["many", "others", pipeline],
    queryFn: async () => (await api.listScenarios({ query: { pipeline } })).items,
  });
  const { data: scenario } = useQuery({ ...scenarioQuery(id ?? ""), enabled: id !== undefined });
  return {
    ...{ id, choose, scenarios, scenario },
    /** Runs the task, and those before it whose results are not there. */
    async run(task: string) {
      const on = id ?? (await api.createScenario({ body: { pipeline, name: "Tried in the editor" } })).id;
      choose(on);
      await api.submitRun({ id: on, body: { upTo: `task.${task}` } });
    },
  };
}
