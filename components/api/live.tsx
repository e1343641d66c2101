import { hashKey, QueryCache, QueryClient, QueryClientProvider, type QueryKey } from "@tanstack/react-query";
import { createContext, type ReactNode, use, useEffect, useState } from "react";
import { ApiError } from "@/server/contracts/client";
import type { JobView } from "@/server/contracts/run-resources";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { scenarioQuery } from "./queries";
import { type StreamSignal, subscribeToEvents } from "./shared-events";
import { noteForSweeps } from "./sweep-query";

const Online = createContext(true);

export const useOnline = () => use(Online);

const EVERYTHING: QueryKey = [];

/** The displayed jobs that wait on a computation. Events name only the first few such jobs. */
function jobsWaitingOn(client: QueryClient, id?: string): string[] {
  const shown = ["scenario", "run"].flatMap((kind) =>
    client.getQueriesData<{ jobs?: JobView[] }>({ queryKey: [kind] }),
  );
  return shown.flatMap(([, data]) => data?.jobs ?? []).flatMap((job) => (id && job.computationId === id ? job.id : []));
}

function keysAfter(client: QueryClient, event: StreamSignal): QueryKey[] {
  switch (event.type) {
    case "ready":
    case "project":
      return [EVERYTHING];
    case "scenario":
      return [["many"], event.shared ? ["scenario"] : ["scenario", event.scenarioId]];
    case "run":
    case "job": {
      // Another scenario's run can replace a result that this one shows.
      const scenario = event.type === "job" && event.shared ? ["scenario"] : ["scenario", event.scenarioId];
      return [["many"], scenario, ["run", event.runId], ...(event.type === "job" ? [["log", event.jobId]] : [])];
    }
    case "activity":
      return [["run", event.runId]];
    // The stream also ends when the session does.
    case "offline":
      return [["me"]];
    case "study":
      return [["study", event.studyId], ["studies"]];
    case "spark":
      return [["spark"]];
    case "log":
      return [event.jobId, ...jobsWaitingOn(client, event.computationId)].map((id) => ["log", id]);
    default:
      return [];
  }
}

/** Shows a job's update immediately. Its consequences appear with the next refetch. */
function applyEventToCache(client: QueryClient, event: StreamSignal): void {
  if (event.type === "activity") {
    const { jobId, computationId, activity } = event;
    const isTold = (job: JobView) =>
      job.id === jobId || (job.status === "running" && job.computationId === computationId);
    client.setQueriesData<ScenarioView>({ queryKey: ["scenario"] }, (scenario) =>
      scenario?.jobs?.some(isTold)
        ? { ...scenario, jobs: scenario.jobs.map((job) => (isTold(job) ? { ...job, activity } : job)) }
        : undefined,
    );
  }
  if (event.type !== "job") return;
  client.setQueryData(scenarioQuery(event.scenarioId).queryKey, (scenario) => {
    if (!scenario) return undefined;
    const { jobId: id, task, status, runId } = event;
    if (runId !== scenario.latestRun?.id) return undefined;
    return {
      ...scenario,
      jobs: scenario.jobs.map((job) => (job.id === id ? { ...job, task, status, activity: undefined } : job)),
    };
  });
}

/** However fast events arrive, each key has one request in flight, and the last request starts after the last event. */
function refresher(client: QueryClient): (queryKey: QueryKey) => Promise<void> {
  const wantedAgain = new Map<string, boolean>();
  return async (queryKey) => {
    const id = hashKey(queryKey);
    const isUnderWay = wantedAgain.has(id);
    wantedAgain.set(id, true);
    if (isUnderWay) return;
    while (wantedAgain.get(id)) {
      // A response that is already in flight may predate the event.
      wantedAgain.set(id, client.isFetching({ queryKey }) > 0);
      const beganAtMs = performance.now();
      await client.invalidateQueries({ queryKey }, { cancelRefetch: false });
      // Pause, so that a page that watches a large sweep uses at most half of the server's time.
      if (wantedAgain.get(id)) await new Promise((done) => setTimeout(done, 10 + performance.now() - beganAtMs));
    }
    wantedAgain.delete(id);
  };
}

function createQueryClient(): QueryClient {
  // The server may be on this machine, so the browser's online status is irrelevant.
  const networkMode = "always";
  const queryCache = new QueryCache({
    onError(error) {
      if (error instanceof ApiError && error.status === 401)
        location.assign(`/sign-in?${new URLSearchParams({ next: location.pathname + location.search })}`);
    },
  });
  return new QueryClient({
    queryCache,
    defaultOptions: { queries: { retry: false, networkMode }, mutations: { networkMode } },
  });
}

/** Keeps every query current. Events only say what to refetch, so `ready` makes up for any missed event. */
export function Live({ isSignedOut, children }: { isSignedOut: boolean; children: ReactNode }) {
  const [client] = useState(createQueryClient);
  const [online, setOnline] = useState(true);
  useEffect(() => {
    if (isSignedOut) return;
    const refresh = refresher(client);
    return subscribeToEvents((event) => {
      setOnline(event.type !== "offline");
      applyEventToCache(client, event);
      noteForSweeps(event);
      for (const key of keysAfter(client, event)) void refresh(key);
    });
  }, [client, isSignedOut]);
  return (
    <QueryClientProvider client={client}>
      <Online value={online}>{children}</Online>
    </QueryClientProvider>
  );
}
