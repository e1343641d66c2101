import { AsyncLocalStorage } from "node:async_hooks";

/** Stops the queries and Python tools that a caller started, once the caller no longer needs their result. */

const scopes = new AsyncLocalStorage<{ signal?: AbortSignal }>();

/** The signal of the enclosing `cancelable`, if there is one. */
export const cancelSignal = () => scopes.getStore()?.signal;

/** Anything that `work` leaves running when it returns is no longer stopped by the signal. */
export async function cancelable<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  const scope: { signal?: AbortSignal } = { signal };
  try {
    return await scopes.run(scope, work);
  } finally {
    if (!signal.aborted) scope.signal = undefined;
  }
}

/** Work that is done once for all concurrent callers, and is stopped only when all of them have canceled. */
export class SharedWork<T> {
  private readonly running = new Map<string, { result: Promise<T>; controller: AbortController; callers: number }>();

  async run(key: string, work: () => Promise<T>): Promise<T> {
    const signal = cancelSignal();
    signal?.throwIfAborted();
    const shared = this.running.get(key) ?? this.start(key, work);
    shared.callers++;
    const leave = () => {
      if (--shared.callers > 0) return;
      this.running.delete(key);
      shared.controller.abort();
    };
    signal?.addEventListener("abort", leave);
    return shared.result.finally(() => signal?.removeEventListener("abort", leave));
  }

  private start(key: string, work: () => Promise<T>) {
    const controller = new AbortController();
    const result = cancelable(controller.signal, work).finally(() => {
      if (!controller.signal.aborted) this.running.delete(key);
    });
    const shared = { result, controller, callers: 0 };
    this.running.set(key, shared);
    return shared;
  }
}
