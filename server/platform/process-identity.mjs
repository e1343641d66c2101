import { readFileSync } from "node:fs";

// This file is JavaScript because the set-up needs it before TypeScript can run.

/**
 * The process id and, on Linux, its start time, which distinguishes it from a later process with the same id.
 * @param {number} pid
 * @returns {string | undefined} undefined if it is not running
 */
export function processIdentity(pid) {
  try {
    if (process.platform !== "linux") return process.kill(pid, 0) && `${pid}-0`;
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? undefined : `${pid}-${fields[19]}`;
  } catch (error) {
    return /** @type {NodeJS.ErrnoException} */ (error).code === "EPERM" ? `${pid}-0` : undefined;
  }
}
