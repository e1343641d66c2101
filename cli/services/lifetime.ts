import { logger } from "@/server/platform/logger";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** npm passes the terminal's Ctrl-C on, so one key press arrives twice. */
const ECHO_MS = 1000;

/** Resolves at the first signal to stop. A second one ends the process at once. */
export function stopRequested(): Promise<void> {
  let firstAtMs: number | undefined;
  return new Promise((resolve) => {
    for (const signal of SIGNALS) {
      process.on(signal, () => {
        firstAtMs ??= Date.now();
        if (Date.now() - firstAtMs > ECHO_MS) process.exit(130);
        resolve();
      });
    }
  });
}

export type Defer = (undo: () => unknown) => void;

/** Runs `work`, then what it deferred, last first, however it ends. */
export async function withCleanUp<T>(work: (defer: Defer) => Promise<T>): Promise<T> {
  const deferred: (() => unknown)[] = [];
  try {
    return await work((undo) => deferred.unshift(undo));
  } finally {
    for (const undo of deferred) {
      await Promise.resolve()
        .then(undo)
        .catch((error) => logger.debug(error, "A step of stopping failed"));
    }
  }
}
