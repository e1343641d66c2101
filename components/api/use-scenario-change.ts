import { useMutation, useQueryClient } from "@tanstack/react-query";
import { scenarioQuery } from "./queries";

/**
 * A change to a scenario. Changes to one scenario go out one after another, so a run never overtakes the edit made
 * just before it, and each is pending until the page shows its effect.
 */
export function useScenarioChange<Input = void>(id: string, change: (input: Input) => Promise<unknown>) {
  const client = useQueryClient();
  return useMutation({
    mutationKey: ["scenario", id],
    scope: { id },
    mutationFn: change,
    onSettled: () => client.invalidateQueries({ queryKey: scenarioQuery(id).queryKey }),
  });
}
