import { useQueries } from "@tanstack/react-query";
import { scenarioQuery } from "@/components/api/queries";
import { isNotFoundError } from "@/components/ui/page";
import { ScrollArea } from "@/components/ui/scroll-area";

export type NamedScenario = { id: string; name: string };

/** The names of the selected scenarios. Those hidden by a search or filter are fetched, and listed first. */
export function useScenarioNames(ids: string[], listed: NamedScenario[], isWanted: boolean) {
  const names = new Map(listed.map(({ id, name }) => [id, name]));
  const hiddenIds = ids.filter((id) => !names.has(id));
  const hidden = useQueries({ queries: isWanted ? hiddenIds.map(scenarioQuery) : [] });
  const unlisted = hidden.flatMap(({ data, error }, n) => {
    const id = hiddenIds[n] ?? "";
    return isNotFoundError(error) ? [] : { id, name: data?.name ?? (error ? id : "Loading…"), isHidden: true };
  });
  return {
    hiddenCount: hiddenIds.length,
    isLoading: hidden.some(({ isPending }) => isPending),
    scenarios: [
      ...unlisted,
      ...ids.flatMap((id) => (names.has(id) ? { id, name: names.get(id), isHidden: false } : [])),
    ],
  };
}

export function ScenarioNames({ scenarios }: Pick<ReturnType<typeof useScenarioNames>, "scenarios">) {
  return (
    <ScrollArea aria-label="Affected scenarios" className="card max-h-56 flex-none px-3 py-2">
      <ul>
        {scenarios.map(({ id, name, isHidden }) => (
          <li key={id} className="wrap-anywhere">
            {name} {isHidden && <span className="text-stale">(not in the list now)</span>}
          </li>
        ))}
      </ul>
    </ScrollArea>
  );
}
