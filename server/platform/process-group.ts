import { spawn } from "node:child_process";
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const GRACE_MS = 1000;
/**
 * Two short tasks in a row leave the reaper's instructions unchanged, so the end of a task is reported only after this
 * delay.
 */
const SETTLE_MS = 50;

/**
 * The reaper script keeps the last line that it was sent: a timeout in seconds (the patience), and process groups. Its
 * input closes when this process dies for any reason, and it then signals the groups. If no line arrives within the
 * timeout, this process is frozen, and the reaper kills the tasks' groups.
 */
const REAPER = `trap '' INT TERM HUP
end() { for entry in $doomed; do case $entry in $1:*) kill -s "\${entry%:*}" -- "-\${entry#*:}";; esac; done; }
while read -r line; do
  while patience=\${line%% *}; doomed=\${line#* }; [ "$patience" != 0 ]; do
    read -r -t "$patience" line || { end KILL; break; }
  done
done
end '*'`;

const tied = new Map<number, string>();
/** The timeout, in seconds, that each guard has requested. */
const guards = new Map<object, number>();
let reaper: Socket | undefined;
let lastSent = { atMs: 0, patienceS: 0, pids: new Set<number>() };
let settling: NodeJS.Timeout | undefined;
let timeouts = 0;

/** How many times the reaper's timeout has expired. */
const timeoutsSoFar = () =>
  timeouts + Number(lastSent.patienceS > 0 && performance.now() - lastSent.atMs >= lastSent.patienceS * 1000);

function tellReaper(): void {
  if (!reaper) {
    const child = spawn("bash", ["--norc", "-c", REAPER, "rookery-reaper"], {
      stdio: ["pipe", "ignore", "ignore"],
      detached: true,
      cwd: "/",
    }).on("error", () => {});
    child.unref();
    reaper = (child.stdin as Socket).unref().on("error", () => {
      reaper = undefined;
    });
  }
  timeouts = timeoutsSoFar();
  clearTimeout(settling);
  settling = undefined;
  const patienceS = guards.size > 0 ? Math.min(...guards.values()) : 0;
  lastSent = { atMs: performance.now(), patienceS, pids: new Set(tied.keys()) };
  reaper.write(`${lastSent.patienceS} ${[...tied].map(([pid, signal]) => `${signal}:${pid}`).join(" ")}\n`);
}

function tellReaperSoon(): void {
  settling ??= setTimeout(tellReaper, SETTLE_MS).unref();
}

/** Ensures that the process group led by `pid` does not outlive this process. Returns a function that undoes this. */
export function tieToThisProcess(pid: number, signal: "KILL" | "TERM" | "INT" = "KILL"): () => void {
  tied.set(pid, signal);
  (lastSent.pids.has(pid) ? tellReaperSoon : tellReaper)();
  return () => {
    if (tied.delete(pid)) tellReaperSoon();
  };
}

/**
 * Until the guard is released, `patienceMs` without a heartbeat kills all task processes, even if this process is
 * stopped. A value under 1 s has no effect.
 */
export function guardAgainstFreezing(patienceMs: number): { beat(): void; hasStruck(): boolean; release(): void } {
  const before = timeoutsSoFar();
  const guard = {
    beat: tellReaper,
    hasStruck: () => timeoutsSoFar() > before,
    release: () => void (guards.delete(guard) && tellReaperSoon()),
  };
  const patienceS = Math.floor(patienceMs / 1000);
  if (patienceS > 0) guards.set(guard, patienceS);
  const isAsTold = patienceS === lastSent.patienceS && performance.now() - lastSent.atMs < 2 * SETTLE_MS;
  (isAsTold ? tellReaperSoon : tellReaper)();
  return guard;
}

/** False if the group has no process left. */
export function signalGroup(pid: number, signal: NodeJS.Signals): boolean {
  try {
    return process.kill(-pid, signal);
  } catch {
    return false;
  }
}

/** Sends a signal, then KILL to whatever is left once the leader has exited or the grace period is over. */
export async function endGroup(
  pid: number,
  exited: Promise<unknown>,
  graceMs = GRACE_MS,
  first: NodeJS.Signals = "SIGTERM",
): Promise<void> {
  if (signalGroup(pid, first)) {
    await Promise.race([exited, sleep(graceMs, undefined, { ref: false })]);
    signalGroup(pid, "SIGKILL");
  }
  await exited;
}
