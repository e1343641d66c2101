import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, Refusal } from "@/server/domain/errors";
import type { ApplicationHandle } from "@/server/engine/types";
import { untilAborted } from "@/worker/task/task-process";
import { TaskFailure, type TaskWork } from "@/worker/task/work";
import { type ApplicationState, type Backend, type Cluster, hasEnded, type LaunchedHandle } from "./backend";

const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [500, 10_000];
/** An application survives a restart of the cluster manager, so keep waiting this long for a response. */
const SILENCE_MS = 10 * 60_000;
/** A log can only be fetched whole, so a long one is fetched less often. */
const LOG_CHARACTERS_A_MS = 50;
const COMPARED_CHARACTERS = 1000;

const lost = (message: string) => new TaskFailure({ code: "driver_lost", message });

/** Reattaches to the attempt's application, or launches it. Its name is stored in Postgres before the launch. */
export async function attach(
  work: TaskWork,
  cluster: Cluster,
  backend: Backend,
  launch: (handle: ApplicationHandle) => Promise<string>,
): Promise<LaunchedHandle> {
  if (!work.application) throw new Error("Only a whole attempt can launch an application.");
  const { known, announce, confirm } = work.application;
  const handle = known ?? { name: `rookery-${work.id}`, address: cluster.address, sinceMs: Date.now() };
  try {
    let id = known && (known.id ?? (await backend.find(known)));
    if (id) work.print(`\n--- Another worker has taken over ${id} ---\n`);
    else {
      work.report({ waitingFor: `Submitting to ${cluster.backend}` });
      await announce(handle);
      id = await launch(handle);
    }
    if (!known?.id) await confirm({ ...handle, id });
    return { ...handle, id };
  } catch (error) {
    if (error instanceof TaskFailure || error instanceof Refusal || work.signal.aborted) throw error;
    throw lost(`${work.task.name} could not be launched on ${cluster.backend}: ${messageOf(error)}.`);
  }
}

/** Polls the application until it ends. An abort leaves it running, since the caller decides whether to stop it. */
export async function follow(work: TaskWork, backend: Backend, handle: LaunchedHandle): Promise<ApplicationState> {
  const { signal } = work;
  /** For each stream: the length of the text printed so far, and its last characters. */
  const printed = new Map<string, { length: number; end: string }>();
  let [heardAtMs, logsDueMs] = [Date.now(), 0];
  let url: string | undefined;

  async function poll(): Promise<ApplicationState> {
    const seen = await backend.watch(handle);
    if (!url && /^https?:\/\//.test(seen.url ?? "")) work.print(`${handle.id}: ${seen.url}\n`);
    url ??= /^https?:\/\//.test(seen.url ?? "") ? seen.url : undefined;
    work.report({
      application: { id: handle.id, url },
      waitingFor: seen.state === "waiting" ? seen.reason : undefined,
    });
    if (!hasEnded(seen) && Date.now() < logsDueMs) return seen;
    const logs = await backend.logs(handle).catch((error) => {
      if (hasEnded(seen)) work.print(`The driver's log could not be fetched: ${messageOf(error)}\n`);
      return {};
    });
    for (const [stream, all] of Object.entries<string>(logs)) {
      const text = hasEnded(seen) ? all : all.slice(0, all.lastIndexOf("\n") + 1);
      const before = printed.get(stream) ?? { length: 0, end: "" };
      if (text === "") continue;
      // Kubernetes serves only the newest file of a log.
      const goesOn = text.startsWith(before.end, before.length - before.end.length);
      if (!goesOn) work.print("\n--- The cluster began a new file of this log. Lines may be missing here ---\n");
      const news = text.slice(goesOn ? before.length : 0);
      if (news) work.print(news);
      printed.set(stream, { length: text.length, end: text.slice(-COMPARED_CHARACTERS) });
    }
    logsDueMs = Date.now() + [...printed.values()].reduce((sum, { length }) => sum + length, 0) / LOG_CHARACTERS_A_MS;
    return seen;
  }

  work.begin(Date.now() - handle.sinceMs);
  for (;;) {
    try {
      const seen = await untilAborted(signal, poll(), async () => {});
      if (hasEnded(seen)) return seen;
      heardAtMs = Date.now();
    } catch (error) {
      signal.throwIfAborted();
      if (Date.now() - heardAtMs > SILENCE_MS)
        throw lost(`The cluster has not reported on ${handle.id} for 10 minutes: ${messageOf(error)}.`);
      work.report({ application: { id: handle.id, url }, waitingFor: `Asking again: ${messageOf(error)}` });
    }
    const pauseMs = Math.min(Math.max(FIRST_PAUSE_MS, (Date.now() - handle.sinceMs) / 30), LONGEST_PAUSE_MS);
    await sleep(pauseMs, undefined, { signal }).catch(() => signal.throwIfAborted());
  }
}
