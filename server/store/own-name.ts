import { readdir, stat } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { sha256 } from "@/server/platform/hash";
import { processIdentity } from "@/server/platform/process-identity.mjs";

/** What a process keeps only for as long as it lives has a name that begins with this, so that it can be cleared after a crash. */

const HOST = `of-${sha256(hostname()).slice(0, 8)}`;
/** Whether another machine's process lives cannot be asked. Nothing of this kind is kept so long. */
const FORSAKEN_MS = 3 * 86_400_000;

export const OWN_NAME = `${HOST}-${processIdentity(process.pid)}`;

/** The paths in the folder whose process is dead. */
export async function leftByTheDead(folder: string): Promise<string[]> {
  const left: string[] = [];
  for (const name of await readdir(folder).catch(() => [])) {
    const [, host, identity = ""] = /^(of-\w+)-(\d+-\d+)/.exec(name) ?? [];
    const path = join(folder, name);
    const isOld = async () =>
      Date.now() - ((await stat(path).catch(() => undefined))?.mtimeMs ?? Date.now()) > FORSAKEN_MS;
    if (host === HOST ? processIdentity(Number.parseInt(identity, 10)) !== identity : host && (await isOld()))
      left.push(path);
  }
  return left;
}
