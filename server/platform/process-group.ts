import { spawn } from "node:child_process";
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const GRACE_MS = 1000;

/** Keeps the last line it was sent. Its input closes when we die, however we die, and then it signals those on the line. */
const REAPER = `trap '' INT TERM HUP
while read -r line; do doomed=$line; done
for entry in $doomed; do kill -s "\${entry%:*}" -- "-\${entry#*:}"; done`;

const tied = new Map<number, string>();
let reaper: Socket | undefined;

function tellReaper(): void {
  if (!reaper) {
    const child = spawn("/bin/sh", ["-c", REAPER, "rookery-reaper"], {
      stdio: ["pipe", "ignore", "ignore"],
      detached: true,
      cwd: "/",
    });
    child.unref();
    reaper = (child.stdin as Socket).unref().on("error", () => {
      reaper = undefined;
    });
  }
  reaper.write(`${[...tied].map(([pid, signal]) => `${signal}:${pid}`).join(" ")}\n`);
}

/** Makes sure that the process group which `pid` leads does not outlive this process. Returns the undoing. */
export function tieToUs(pid: number, signal: "KILL" | "TERM" | "INT" = "KILL"): () => void {
  tied.set(pid, signal);
  tellReaper();
  return () => {
    if (tied.delete(pid)) tellReaper();
  };
}

/** False if the group has no process left. */
export function signalGroup(pid: number, signal: NodeJS.Signals): boolean {
  try {
    return process.kill(-pid, signal);
  } catch {
    return false;
  }
}

/** TERM; then KILL for whatever is left when the leader has exited or the grace is over. */
export async function endGroup(pid: number, exited: Promise<unknown>, graceMs = GRACE_MS): Promise<void> {
  if (signalGroup(pid, "SIGTERM")) {
    await Promise.race([exited, sleep(graceMs, undefined, { ref: false })]);
    signalGroup(pid, "SIGKILL");
  }
  await exited;
}
