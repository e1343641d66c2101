import { useMutationState } from "@tanstack/react-query";
import { createContext, type ReactNode, use, useEffect, useLayoutEffect, useMemo, useSyncExternalStore } from "react";
import { api } from "@/components/api/queries";
import type { PreviewPage } from "@/server/contracts/preview-routes";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { splitField } from "@/server/domain/fields";
import { producers } from "@/server/domain/graph";
import { PreviewSession, type PreviewState } from "./preview-session";
import { useQuickInputs } from "./use-quick-inputs";

const PreviewContext = createContext<{ session: PreviewSession; quickInputs: string[] } | undefined>(undefined);

export function usePreviews() {
  const previews = use(PreviewContext);
  if (!previews) throw new Error("A page with sliders or previews needs <Previews> around them.");
  return previews;
}

/** Connects a page's sliders to its results, so that a moving slider re-renders only those and not the whole page. */
export function Previews({
  scenario,
  page,
  children,
}: {
  scenario: ScenarioView;
  page: PreviewPage;
  children: ReactNode;
}) {
  const { id, definition, nodes } = scenario;
  const session = useMemo(
    () =>
      new PreviewSession(({ input, value }, signal) =>
        api.previewScenario({ id, query: { page }, body: { values: { [input.name]: value } }, signal }),
      ),
    [id, page],
  );
  useEffect(() => () => session.clear(), [session]);
  const pending = useMutationState({
    filters: { mutationKey: ["scenario", id], status: "pending" },
    select: ({ state }) => splitField((state.variables as { name?: string } | undefined)?.name ?? "")[0],
  });
  useLayoutEffect(() => {
    const given = nodes.filter(({ name, overridden }) => overridden || !producers(definition.tasks).has(name));
    session.rebase({ fingerprints: given.map(({ name, fingerprint }) => [name, fingerprint]), pending });
  }, [session, definition, nodes, pending]);
  return <PreviewContext value={{ session, quickInputs: useQuickInputs(scenario) }}>{children}</PreviewContext>;
}

/**
 * The preview to show in place of the scenario's results, if any. After the release, the last preview stays until the
 * page `isUpToDate`, so that the old results do not reappear while the run is in progress.
 */
export function usePreview(isUpToDate: boolean): PreviewState {
  const { session } = usePreviews();
  const state = useSyncExternalStore(session.subscribe, session.current, session.current);
  const isOver = state.isSaved && isUpToDate;
  useEffect(() => {
    if (isOver && session.current().isSaved) session.clear();
  }, [session, isOver]);
  return isOver ? {} : state;
}
