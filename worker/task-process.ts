import { closeSync, openSync } from "node:fs";
import { execa, type Options, type ResultPromise } from "execa";
import { endGroup, signalGroup, tieToUs } from "@/server/platform/process-group";

/** Rookery's own settings and credentials are none of a task's business. */
const OURS = /^(ROOKERY_|DATABASE_URL$|REDIS_URL$|NODE_CHANNEL_|NODE_OPTIONS$)/;

export function taskEnv(extra: Record<string, string>): Record<string, string> {
  const inherited = Object.entries(process.env).filter(([name]) => !OURS.test(name));
  return { ...(Object.fromEntries(inherited) as Record<string, string>), ...extra };
}

export type Exit = { code?: number; signal?: string; problem?: string };

export function describeExit({ code, signal, problem }: Exit): string {
  if (signal)
    return `was killed by ${signal}${signal === "SIGKILL" ? ", which often means that the machine ran out of memory" : ""}`;
  return code === undefined ? `could not be started (${problem})` : `exited with code ${code}`;
}

export type TaskProcess = { child: ResultPromise; exited: Promise<Exit>; stop(): Promise<void> };

type Launch = { cwd: string; env: Record<string, string>; logFile: string } & Pick<Options, "ipc">;

/**
 * Starts a program from an argument list, never through a shell, in a process group of its own. Both its streams go
 * straight to the log file, so it can never block on them. Whatever it leaves behind in the group ends with it.
 */
export function startProcess(file: string, args: string[], { logFile, ...options }: Launch): TaskProcess {
  const log = openSync(logFile, "a") as 1;
  try {
    const child = execa(file, args, {
      ...options,
      stdio: ["ignore", log, log],
      extendEnv: false,
      detached: true,
      reject: false,
      buffer: false,
    }) as ResultPromise;
    const { pid } = child;
    const untie = pid === undefined ? undefined : tieToUs(pid);
    const exited = child.then((result): Exit => {
      if (pid !== undefined) signalGroup(pid, "SIGKILL");
      untie?.();
      return { code: result.exitCode, signal: result.signal, problem: result.originalMessage };
    });
    let ended = false;
    void exited.then(() => {
      ended = true;
    });
    // Once it has ended, its id may belong to someone else.
    return { child, exited, stop: async () => (pid === undefined || ended ? undefined : endGroup(pid, exited)) };
  } finally {
    closeSync(log);
  }
}

/** Waits for `done`. If the signal fires first, `stop` runs and the signal's reason is thrown. */
export async function untilAborted<T>(signal: AbortSignal, done: Promise<T>, stop: () => Promise<unknown>): Promise<T> {
  let onAbort = () => {};
  const aborted = new Promise<void>((resolve) => {
    onAbort = resolve;
    if (signal.aborted) resolve();
    signal.addEventListener("abort", onAbort);
  });
  await Promise.race([done, aborted]).finally(() => signal.removeEventListener("abort", onAbort));
  if (!signal.aborted) return done;
  await stop();
  throw signal.reason;
}
