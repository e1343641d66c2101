import { pathTo } from "@/server/contracts/client";
import type { RookeryEvent } from "@/server/contracts/event";

export type StreamSignal = RookeryEvent | { type: "offline" };

const NAME = "rookery-events";
const RETRY_MS = 1000;

async function stream(signal: AbortSignal, emit: (signal: StreamSignal) => void): Promise<void> {
  while (!signal.aborted) {
    const source = new EventSource(pathTo("events", {}));
    source.onmessage = ({ data }) => emit(JSON.parse(data));
    await new Promise((done) => {
      source.onerror = done;
      signal.onabort = done;
    });
    // The browser would stop reconnecting after a response that is not a stream, such as a proxy's 502.
    source.close();
    if (signal.aborted) return;
    emit({ type: "offline" });
    await new Promise((done) => setTimeout(done, RETRY_MS));
  }
}

/**
 * A browser allows six connections to a server, so all tabs share one stream: the tab that holds the lock reads it and
 * forwards the events. Returns a function that unsubscribes.
 */
export function subscribeToEvents(listener: (signal: StreamSignal) => void): () => void {
  const controller = new AbortController();
  const { signal } = controller;
  // Locks are available only in a secure context, which includes loopback.
  if (!navigator.locks) {
    void stream(signal, listener);
    return () => controller.abort();
  }
  const tabs = new BroadcastChannel(NAME);
  tabs.onmessage = ({ data }) => listener(data);
  const lead = () =>
    stream(signal, (event) => {
      tabs.postMessage(event);
      listener(event);
    });
  navigator.locks.request(NAME, { signal }, lead).catch(() => {});
  return () => {
    controller.abort();
    tabs.close();
  };
}
