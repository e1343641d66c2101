import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { useMe } from "@/components/account/use-me";
import { api } from "@/components/api/queries";
import { hasSlider } from "@/components/values/value-field";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { splitNodes } from "@/server/domain/graph";
import { allows } from "@/server/domain/roles";
import { tasksFrom } from "@/server/domain/selection";
import { hasEnded } from "@/server/domain/status";
import { hasSideEffects } from "@/server/domain/task-definition";

const QUICK_MS = 2000;

/**
 * The inputs whose sliders get previews, because the tasks that a new value would rerun were fast last time. A task
 * that has never run may take hours, so it counts as slow.
 */
export function useQuickInputs({ id, definition, nodes, latestRun, frozen }: ScenarioView): string[] {
  const role = useMe()?.role;
  const mayPreview = !frozen && role !== undefined && allows(role, "editor") && !definition.tasks.some(hasSideEffects);
  const sliders = mayPreview ? splitNodes(definition).inputs.filter(hasSlider) : [];
  const { data: plan } = useQuery({
    queryKey: ["preview-plan", id, latestRun?.id, nodes.map(({ state, reason }) => reason ?? state)],
    queryFn: ({ signal }) => api.planRun({ id, body: {}, signal }),
    enabled: sliders.length > 0 && (!latestRun || hasEnded(latestRun.status)),
    placeholderData: keepPreviousData,
    gcTime: 0,
  });
  if (!plan) return [];
  return sliders
    .map(({ name }) => name)
    .filter((name) => {
      const affected = tasksFrom(definition, `node.${name}`);
      const toRun = plan.tasks.filter(({ task, action }) => action !== "reuse" || affected.includes(task));
      return toRun.reduce((sum, { lastMs = Number.POSITIVE_INFINITY }) => sum + lastMs, 0) <= QUICK_MS;
    });
}
