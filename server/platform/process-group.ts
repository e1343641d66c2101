import { spawn } from "node:child_process";
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const GRACE_MS = 1000;
/** Between two short tasks the reaper's orders end as they began, so it is told of an ending only after this long. */
const SETTLE_MS = 50;

/**
 * Keeps the last line it was sent: a patience in seconds, and process groups. Its input closes when we die, however we
 * die, and then it signals the groups. If no line comes within the patience we are frozen, and it kills those of tasks.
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
/** The patience that each guard asks for. */
const guards = new Map<object, number>();
let reaper: Socket | undefined;
let told = { atMs: 0, patienceS: 0, pids: new Set<number>() };
let settling: NodeJS.Timeout | undefined;
let strikes = 0;

/** How often the reaper has run out of patience. */
const strikesSoFar = () =>
  strikes + Number(told.patienceS > 0 && performance.now() - told.atMs >= told.patienceS * 1000);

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
  strikes = strikesSoFar();
  clearTimeout(settling);
  settling = undefined;
  const patienceS = guards.size > 0 ? Math.min(...guards.values()) : 0;
  told = { atMs: performance.now(), patienceS, pids: new Set(tied.keys()) };
  reaper.write(`${told.patienceS} ${[...tied].map(([pid, signal]) => `${signal}:${pid}`).join(" ")}\n`);
}

function tellReaperSoon(): void {
  settling ??= setTimeout(tellReaper, SETTLE_MS).unref();
}

/** Makes sure that the process group which `pid` leads does not outlive this process. Returns the undoing. */
export function tieToUs(pid: number, signal: "KILL" | "TERM" | "INT" = "KILL"): () => void {
  tied.set(pid, signal);
  (told.pids.has(pid) ? tellReaperSoon : tellReaper)();
  return () => {
    if (tied.delete(pid)) tellReaperSoon();
  };
}

/** Until it is released, a silence of `patienceMs` kills all tasks' processes, though this one be stopped. Under 1 s it does nothing. */
export function guardAgainstFreezing(patienceMs: number): { beat(): void; hasStruck(): boolean; release(): void } {
  const before = strikesSoFar();
  const guard = {
    beat: tellReaper,
    hasStruck: () => strikesSoFar() > before,
    release: () => void (guards.delete(guard) && tellReaperSoon()),
  };
  const patienceS = Math.floor(patienceMs / 1000);
  if (patienceS > 0) guards.set(guard, patienceS);
  const isAsTold = patienceS === told.patienceS && performance.now() - told.atMs < 2 * SETTLE_MS;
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

/** A signal; then KILL for whatever is left when the leader has exited or the grace is over. */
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
