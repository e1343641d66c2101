import { readdir, stat } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { sha256 } from "@/server/platform/hash";
import { processIdentity } from "@/server/platform/process-identity.mjs";

/** A process's temporary files have names that start with this prefix, so that they can be deleted after a crash. */

const HOST = `of-${sha256(hostname()).slice(0, 8)}`;
/** We cannot tell whether another machine's process is alive, but no process keeps a temporary file for this long. */
const ABANDONED_AFTER_MS = 3 * 86_400_000;

export const PROCESS_PREFIX = `${HOST}-${processIdentity(process.pid)}`;

/** The paths in the folder that belong to dead processes. */
export async function pathsOfDeadProcesses(folder: string): Promise<string[]> {
  const left: string[] = [];
  for (const name of await readdir(folder).catch(() => [])) {
    const [, host, identity = ""] = /^(of-\w+)-(\d+-\d+)/.exec(name) ?? [];
    const path = join(folder, name);
    const isOld = async () =>
      Date.now() - ((await stat(path).catch(() => undefined))?.mtimeMs ?? Date.now()) > ABANDONED_AFTER_MS;
    if (host === HOST ? processIdentity(Number.parseInt(identity, 10)) !== identity : host && (await isOld()))
      left.push(path);
  }
  return left;
}
