import { relative } from "node:path";
import { differing, type Hashes } from "@/server/domain/key-parts";
import { listed } from "@/server/domain/wording";
import { codeOf } from "@/server/keys/recipe";
import { hashFile } from "@/server/store/fingerprint";
import { list, listFile } from "@/server/store/listing";
import { S3 } from "@/server/store/s3";
import type { Prepared } from "./prepare-work";

/**
 * After a task: hashes the modules that it loaded beyond those in its key, and looks whether its code or inputs
 * changed under it. Stamps are compared, not contents, since a file may have been edited and put back.
 */
export async function auditWork(
  { work, stamps, beganAtMs }: Prepared,
  modules: string[],
): Promise<{ loaded: Hashes; doubt?: string }> {
  const { projectDir, task } = work;
  const now = await codeOf(work, task).catch(() => ({ stamps: {} }));
  const changed = differing(stamps, now.stamps);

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
  return { loaded, doubt: changed.length > 0 ? `${listed(changed)} changed while ${task.name} ran` : undefined };
}
