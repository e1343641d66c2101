import { execa, type Options, type ResultPromise } from "execa";
import { endGroup, signalGroup, tieToThisProcess } from "@/server/platform/process-group";
import { isInherited } from "@/server/project/variables";

const DRAIN_MS = 1000;

export function taskEnv(extra: Record<string, string | undefined> = {}): Record<string, string> {
  const inherited = Object.entries(process.env).filter(([name]) => isInherited(name));
  return { ...Object.fromEntries(inherited), ...extra } as Record<string, string>;
}

export type Exit = { code?: number; signal?: string; problem?: string };

export function describeExit({ code, signal, problem }: Exit): string {
  if (signal)
    return `was killed by ${signal}${signal === "SIGKILL" ? ", which often means that the machine ran out of memory" : ""}`;
  return code === undefined ? `could not be started (${problem})` : `exited with code ${code}`;
}

export type Stoppable<Ending = Exit> = { exited: Promise<Ending>; stop(): Promise<void> };
export type TaskProcess = Stoppable & { child: ResultPromise };

type ProcessOptions = { cwd: string; env: Record<string, string>; output?(chunk: Buffer): void } & Pick<Options, "ipc">;

/**
 * Starts a program from an argument list, never through a shell, in its own process group. Both output streams are
 * always drained into `output`. Any processes left in the group are killed when the program exits.
 */
export function startProcess(file: string, args: string[], { output, ...options }: ProcessOptions): TaskProcess {
  const stream = output ? "pipe" : "ignore";
  const child = execa(file, args, {
    ...options,
    stdio: ["ignore", stream, stream],
    extendEnv: false,
    detached: true,
    reject: false,
    buffer: false,
    encoding: "buffer",
  }) as ResultPromise;
  const streams = [child.stdout, child.stderr];
  for (const each of streams) each?.on("data", (chunk) => output?.(chunk));
  let { pid } = child;
  const untie = pid === undefined ? undefined : tieToThisProcess(pid);
  child.once("exit", () => {
    if (pid !== undefined) signalGroup(pid, "SIGKILL");
    // Once the process has exited, its id may be reused.
    pid = undefined;
    untie?.();
    // A process that left the group may hold the pipes open forever.
    setTimeout(() => streams.map((each) => each?.destroy()), DRAIN_MS).unref();
  });
  const exited = child.then(
    (result): Exit => ({ code: result.exitCode, signal: result.signal, problem: result.originalMessage }),
  );
  return { child, exited, stop: async () => void (await (pid === undefined ? exited : endGroup(pid, exited))) };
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
