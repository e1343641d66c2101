import { infiniteQueryOptions, queryOptions } from "@tanstack/react-query";
import { createClient } from "@/server/contracts/client";
import type { NodeView, ScenarioSummary } from "@/server/contracts/resources";

export const api = createClient("");

const LONGEST_WAIT_MS = 3_600_000;

/** No event says that a result has expired, so the page asks again when the first one does. */
function untilExpiry(scenarios: ScenarioSummary[]): number | false {
  const times = scenarios.flatMap(({ nodes }) =>
    nodes.flatMap(({ expiresAt }) => (expiresAt ? Date.parse(expiresAt) : [])),
  );
  if (times.length === 0) return false;
  const first = times.reduce((a, b) => Math.min(a, b));
  return Math.min(LONGEST_WAIT_MS, Math.max(500, first - Date.now() + 50));
}

export const projectsQuery = queryOptions({
  queryKey: ["projects"],
  queryFn: async () => (await api.listProjects({})).items,
});

export const scenariosQuery = infiniteQueryOptions({
  queryKey: ["scenarios"],
  queryFn: ({ pageParam }) => api.listScenarios({ query: { cursor: pageParam } }),
  initialPageParam: undefined as string | undefined,
  getNextPageParam: (page) => page.nextCursor ?? undefined,
  refetchInterval: ({ state }) => untilExpiry(state.data?.pages.flatMap(({ items }) => items) ?? []),
  // A list kept from an earlier visit would show old answers as fresh until it was read again.
  gcTime: 0,
});

export const scenarioQuery = (id: string) =>
  queryOptions({
    queryKey: ["scenario", id],
    queryFn: () => api.getScenario({ id }),
    refetchInterval: ({ state }) => untilExpiry(state.data ? [state.data] : []),
    gcTime: 0,
  });

/** The fingerprint is in the key of whatever is read from a node, so that it follows the node's content. */
export const wholeNodeQuery = (id: string, { name, fingerprint }: NodeView) =>
  queryOptions({ queryKey: ["node", id, name, fingerprint], queryFn: () => api.getNode({ id, node: name }) });

export const rowsQuery = (id: string, { name, fingerprint }: NodeView, query: { offset: number; limit: number }) =>
  queryOptions({
    queryKey: ["rows", id, name, fingerprint, query],
    queryFn: ({ signal }) => api.getRows({ id, node: name, query, signal }),
  });

export const sparkQuery = queryOptions({ queryKey: ["spark"], queryFn: () => api.getSpark({}) });
