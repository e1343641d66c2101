import { useQueryClient } from "@tanstack/react-query";
import type { RefObject } from "react";
import { api, type ShownNode } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { mayRun } from "@/components/ui/unsaved-work";
import { ApiError } from "@/server/contracts/client";
import { splitField } from "@/server/domain/fields";
import type { GivenValue } from "@/server/domain/json-text";

/** With `onRunRefused`, one request sets the value and runs the scenario. */
type SaveRequest = { name: string; value: GivenValue; comment?: string; onRunRefused?(error: Error): void };

/**
 * Saves against the revision at which the user started editing, which `base` holds for all fields of the node. After a
 * conflict is reported, the user can save again to overwrite.
 */
export function useSave({ scenarioId: id, node, view }: ShownNode, base: RefObject<number | undefined>) {
  const client = useQueryClient();
  const save = useScenarioChange(id, async ({ name, onRunRefused, ...body }: SaveRequest) => {
    const revision = base.current;
    base.current = undefined;
    const set = async () => (await api.setNode({ id, node: name, body: { ...body, revision } })).revision;
    if (!onRunRefused || !(await mayRun())) {
      base.current = await set();
      return;
    }
    const revisions = revision === undefined ? undefined : { [node.name]: revision };
    try {
      await api.submitRun({ id, body: { values: { [name]: body.value }, revisions } });
      base.current = revision === undefined ? undefined : revision + 1;
    } catch (error) {
      // The run cannot start, for example because another input has no value yet. Save this value anyway.
      if (!(error instanceof ApiError)) throw error;
      base.current = await set();
      onRunRefused(error);
    }
  });
  const isOwn = (given?: Partial<SaveRequest>) => splitField(given?.name ?? "")[0] === node.name;
  const begin = () => {
    const pending = client.isMutating({
      mutationKey: ["scenario", id],
      predicate: ({ state }) => isOwn(state.variables as Partial<SaveRequest>),
    });
    if (pending === 0) base.current = view.revision;
  };
  return { save, begin };
}
