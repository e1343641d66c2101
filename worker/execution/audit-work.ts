import { hostname } from "node:os";
import { relative, resolve } from "node:path";
import { changedNames, type Hashes } from "@/server/domain/key-parts";
import { listed } from "@/server/domain/wording";
import type { ReadAudit } from "@/server/keys/read-set";
import { codeOf } from "@/server/keys/recipe";
import { hashFile } from "@/server/store/fingerprint";
import { list, listFile } from "@/server/store/listing";
import { S3 } from "@/server/store/s3";
import { collectReads } from "@/worker/reads/collect-reads";
import type { ReadEvent } from "@/worker/task/read-events";
import type { PreparedWork } from "./prepare-work";

const NAMED = 5;

/**
 * Runs after a task: fingerprints the modules that it loaded and everything else that it read outside its key, and
 * checks whether any of them changed while it ran. Compares file stamps instead of contents, since a file may have been
 * edited and then restored.
 */
export async function auditWork(
  readsKey: string,
  { work, stamps, beganAtMs, isOtherCopy }: PreparedWork,
  modules: string[],
  events: ReadEvent[],
): Promise<ReadAudit> {
  const { projectDir, task } = work;
  const now = await codeOf(work, task).catch(() => ({ stamps: {} }));
  const changed = changedNames(stamps, now.stamps);

  const loaded: Hashes = {};
  for (const path of modules) {
    const name = relative(projectDir, path);
    if (name in stamps) continue;
    const file = await listFile(path);
    if (file) loaded[name] = await hashFile(file);
    if (!file || file.changedAtMs >= beganAtMs || (await listFile(path))?.stamp !== file.stamp) changed.push(name);
  }
  for (const [name, input] of work.inputs) {
    if (!("listing" in input)) continue;
    const { path, stamp, s3 } = input.listing;
    if ((await (s3 ? new S3(s3).list(path) : list(path)))?.stamp !== stamp) changed.push(name);
  }
  const code = new Set([...modules, ...Object.keys(stamps).map((name) => resolve(projectDir, name))]);
  const isEmpty = events.every(([kind]) => kind === "recorder");
  const found = isEmpty ? undefined : await collectReads(readsKey, work, events, code, beganAtMs);
  const { reads = [], unseen = [] } = found ?? {};
  changed.push(...(found?.changed ?? []));
  return {
    loaded,
    reads: reads.length > 0 ? { host: hostname(), projectDir, isOtherCopy, reads } : undefined,
    recorder: events.find(([kind]) => kind === "recorder")?.[1],
    unseen: listed(unseen.slice(0, NAMED)) || undefined,
    uncacheableReason:
      changed.length > 0 ? `${listed(changed.slice(0, NAMED))} changed while ${task.name} ran` : undefined,
  };
}
