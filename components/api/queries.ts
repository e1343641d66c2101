import { infiniteQueryOptions, keepPreviousData, queryOptions } from "@tanstack/react-query";
import { type Client, createClient } from "@/server/contracts/client";
import type { NodeView } from "@/server/contracts/node-resources";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import type { NodeDef } from "@/server/domain/node-definition";

export const api = createClient("");

export type QueryOf<Name extends keyof Client> = Parameters<Client[Name]>[0] extends { query?: infer Query }
  ? Query
  : never;

const LONGEST_WAIT_MS = 3_600_000;

/** Data cached from an earlier visit would show old results as fresh until it was refetched. */
const NOT_KEPT = { gcTime: 0 };

/** No event announces that a result has expired, so the page refetches when the first one does. */
function untilExpiry(scenarios: ScenarioSummary[] = []): number | false {
  const times = scenarios.flatMap(({ nodes }) =>
    nodes.flatMap(({ expiresAt }) => (expiresAt ? Date.parse(expiresAt) : [])),
  );
  if (times.length === 0) return false;
  return Math.min(LONGEST_WAIT_MS, Math.max(500, times.reduce((a, b) => Math.min(a, b)) - Date.now() + 50));
}

const paged = {
  initialPageParam: undefined as string | undefined,
  getNextPageParam: (page: { nextCursor: string | null }) => page.nextCursor ?? undefined,
  ...NOT_KEPT,
};

export const projectsQuery = queryOptions({
  queryKey: ["projects"],
  queryFn: async () => (await api.listProjects({})).items,
});
export const meQuery = queryOptions({ queryKey: ["me"], queryFn: () => api.getMe({}), staleTime: 60_000 });
export const sparkQuery = queryOptions({ queryKey: ["spark"], queryFn: () => api.getSpark({}) });
export const pipelineQuery = (name: string) =>
  queryOptions({ queryKey: ["pipeline", name], queryFn: () => api.getPipeline({ name }) });

/** Keys that start with "many" span scenarios, and are refetched whenever any scenario changes. */
export const overviewQuery = queryOptions({
  queryKey: ["many", "overview"],
  queryFn: () => api.getOverview({}),
  ...NOT_KEPT,
});
export const sweepsQuery = queryOptions({ queryKey: ["many", "sweeps"], queryFn: () => api.listSweeps({}) });

export const scenariosQuery = (query: QueryOf<"listScenarios">) =>
  infiniteQueryOptions({
    queryKey: ["many", "scenarios", query],
    queryFn: ({ pageParam }) => api.listScenarios({ query: { ...query, cursor: pageParam } }),
    ...paged,
    placeholderData: keepPreviousData,
    refetchInterval: ({ state }) => untilExpiry(state.data?.pages.flatMap(({ items }) => items)),
  });

export const runsQuery = (query: QueryOf<"listRuns">) =>
  infiniteQueryOptions({
    queryKey: ["many", "runs", query],
    queryFn: ({ pageParam }) => api.listRuns({ query: { ...query, cursor: pageParam } }),
    ...paged,
  });

export const comparisonQuery = (id: string[]) =>
  queryOptions({
    queryKey: ["many", "compare", id],
    queryFn: () => api.compare({ query: { id } }),
    refetchInterval: ({ state }) => untilExpiry(state.data?.scenarios),
    ...NOT_KEPT,
  });

export const runQuery = (id: string) =>
  queryOptions({ queryKey: ["run", id], queryFn: () => api.getRunState({ id }), ...NOT_KEPT });

export const scenarioQuery = (id: string) =>
  queryOptions({
    queryKey: ["scenario", id],
    queryFn: () => api.getScenario({ id }),
    refetchInterval: ({ state }) => untilExpiry(state.data && [state.data]),
    ...NOT_KEPT,
  });

export const commentsQuery = (id: string) =>
  queryOptions({ queryKey: ["scenario", id, "comments"], queryFn: async () => (await api.listComments({ id })).items });

/** The node content that a page shows: a scenario's current content, a version from its history, or an old run's. */
export type ShownNode = { scenarioId: string; node: NodeDef; view: NodeView; runId?: string };

/** A node's data is requested by version, and has the version in its query key, so it updates with the content. */
export function contentQuery<Query extends object, Answer>(
  kind: string,
  { scenarioId: id, view, runId }: ShownNode,
  query: Query,
  call: (input: {
    id: string;
    node: string;
    query: Query & { version?: string; run?: string };
    signal: AbortSignal;
  }) => Promise<Answer>,
) {
  return queryOptions({
    queryKey: [kind, id, view.name, view.fingerprint, query],
    queryFn: ({ signal }) =>
      call({ id, node: view.name, query: { ...query, version: view.versionId, run: runId }, signal }),
    staleTime: Number.POSITIVE_INFINITY,
    gcTime: 30_000,
  });
}

/**
 * A node's own bytes. The fingerprint identifies them, so no event fetches them again, which would also add an entry to
 * the audit trail.
 */
export function downloadQuery<Answer>(
  kind: string,
  shown: ShownNode,
  query: NonNullable<QueryOf<"download">>,
  read: (response: Response) => Promise<Answer>,
) {
  const content = contentQuery(kind, shown, query, async (input) => read(await api.download(input)));
  return shown.view.fingerprint ? queryOptions({ ...content, staleTime: "static" }) : content;
}

/** With `isMarked`, the table's current rules are applied before any run, and the cells that they change are marked. */
export function rowsQuery(shown: ShownNode, query: NonNullable<QueryOf<"getRows">>, isMarked: boolean) {
  const { view, runId } = shown;
  const marks = isMarked && Boolean(view.rules?.length) && !runId;
  const content = JSON.stringify([view.fingerprint, view.revision, view.rules, view.step]);
  const asked = marks ? { ...shown, view: { ...view, versionId: undefined, fingerprint: content } } : shown;
  return contentQuery("rows", asked, { ...query, marks: marks || undefined }, api.getRows);
}
