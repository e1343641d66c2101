import { StringDecoder } from "node:string_decoder";
import { withLock } from "@/bin/lock.mjs";
import type { Activity } from "@/server/contracts/run-resources";
import { describeExit, startProcess, taskEnv, untilAborted } from "@/worker/task/task-process";
import { TaskFailure } from "@/worker/task/work";

/** The requester of an installation: a job, or a driver that is warming up. */
export type Installer = { signal: AbortSignal; print(text: string): void; report(activity: Activity): void };

const TAIL_CHARACTERS = 8000;

export type InstallCommand = { file: string; args: string[]; cwd: string; env?: Record<string, string | undefined> };

/**
 * Runs one installation command and returns its output. On failure, `explain` turns the output into the job's error.
 */
export async function runStep(
  installer: Installer,
  { file, args, cwd, env }: InstallCommand,
  explain: (output: string) => string,
): Promise<string> {
  let tail = "";
  // A chunk may end in the middle of a character.
  const decoder = new StringDecoder();
  const output = (chunk: Buffer) => {
    const text = decoder.write(chunk);
    tail = (tail + text).slice(-TAIL_CHARACTERS);
    installer.print(text);
  };
  const started = startProcess(file, args, { cwd, env: taskEnv(env), output });
  const exit = await untilAborted(installer.signal, started.exited, started.stop);
  if (exit.code === 0) return tail;
  throw new TaskFailure({ code: "task_failed", message: explain(tail.trim() || `${file} ${describeExit(exit)}`) });
}

/** Installs under a lock shared by all workers on this machine, and reports the wait until it is done. */
export async function withInstallLock<T>(
  installer: Installer,
  what: string,
  lock: string,
  work: () => Promise<T>,
): Promise<T> {
  installer.report({ waitingFor: what });
  const guarded = async () => {
    installer.signal.throwIfAborted();
    return work();
  };
  const done = withLock(lock, () => {}, guarded);
  // A cancellation need not wait for another job's installation. Our own installation is aborted by the same signal.
  return untilAborted(installer.signal, done, async () => void done.catch(() => {}));
}
