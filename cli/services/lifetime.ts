import { logger } from "@/server/platform/logger";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** npm forwards signals, so a signal sent to the whole process group arrives twice. */
const ECHO_MS = 200;

/**
 * `asked` resolves at the first stop signal. SIGTERM allows draining until `urged` resolves. Any other signal resolves
 * `urged` too.
 */
export function stopSignals(): { asked: Promise<void>; urged: Promise<void> } {
  let [lastAtMs, isUrged] = [0, false];
  const resolvers: (() => void)[] = [];
  const promise = () => new Promise<void>((resolve) => resolvers.push(resolve));
  const signals = { asked: promise(), urged: promise() };
  let last: string | undefined;
  for (const signal of SIGNALS) {
    process.on(signal, () => {
      if (signal === last && Date.now() - lastAtMs < ECHO_MS) return;
      if (isUrged) process.exit(130);
      isUrged = signal !== "SIGTERM" || last !== undefined;
      [last, lastAtMs] = [signal, Date.now()];
      for (const resolve of resolvers.slice(0, isUrged ? 2 : 1)) resolve();
    });
  }
  return signals;
}

export type Defer = (undo: () => unknown) => void;

/** Runs `work`, then its deferred steps in reverse order, whether or not it succeeds. */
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
