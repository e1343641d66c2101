import { useMutation, useQueryClient } from "@tanstack/react-query";
import { scenarioQuery } from "./queries";

/**
 * A mutation of a scenario. Changes to one scenario are sent in order, so a run never overtakes the preceding edit.
 * Each stays pending until the page shows its effect.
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
