import { hashKey, QueryCache, QueryClient, QueryClientProvider, type QueryKey } from "@tanstack/react-query";
import { createContext, type ReactNode, use, useEffect, useState } from "react";
import { ApiError } from "@/server/contracts/client";
import type { JobView } from "@/server/contracts/run-resources";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { scenarioQuery } from "./queries";
import { type Signal, subscribeToEvents } from "./shared-events";
import { noteForSweeps } from "./sweep-query";

const Online = createContext(true);

export const useOnline = () => use(Online);

const EVERYTHING: QueryKey = [];

/** Of those that the open scenarios and runs show. Events name only the first few jobs that wait on a computation. */
function jobsWaitingOn(client: QueryClient, id?: string): string[] {
  const shown = ["scenario", "run"].flatMap((kind) =>
    client.getQueriesData<{ jobs?: JobView[] }>({ queryKey: [kind] }),
  );
  return shown.flatMap(([, data]) => data?.jobs ?? []).flatMap((job) => (id && job.computationId === id ? job.id : []));
}

function keysAfter(client: QueryClient, event: Signal): QueryKey[] {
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

/** A job's news is drawn at once. All that follows from it comes with the next reading. */
function showAtOnce(client: QueryClient, event: Signal): void {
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

/** However fast events come, a key has one request under way, and the last one begins after the last event. */
function refresher(client: QueryClient): (queryKey: QueryKey) => Promise<void> {
  const wantedAgain = new Map<string, boolean>();
  return async (queryKey) => {
    const id = hashKey(queryKey);
    const isUnderWay = wantedAgain.has(id);
    wantedAgain.set(id, true);
    if (isUnderWay) return;
    while (wantedAgain.get(id)) {
      // An answer that is already on its way may be from before the event.
      wantedAgain.set(id, client.isFetching({ queryKey }) > 0);
      const beganAtMs = performance.now();
      await client.invalidateQueries({ queryKey }, { cancelRefetch: false });
      // A page that watches a large sweep leaves the server half of its time.
      if (wantedAgain.get(id)) await new Promise((done) => setTimeout(done, 10 + performance.now() - beganAtMs));
    }
    wantedAgain.delete(id);
  };
}

function createQueryClient(): QueryClient {
  // The server may be on this machine, so whether the browser thinks it is online says nothing.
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

/** Keeps every query current. Events only say what to read again, so a missed one is made good by `ready`. */
export function Live({ isSignedOut, children }: { isSignedOut: boolean; children: ReactNode }) {
  const [client] = useState(createQueryClient);
  const [online, setOnline] = useState(true);
  useEffect(() => {
    if (isSignedOut) return;
    const refresh = refresher(client);
    return subscribeToEvents((event) => {
      setOnline(event.type !== "offline");
      showAtOnce(client, event);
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
