import { randomUUID } from "node:crypto";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import { isDiskFull } from "@/server/platform/failures";
import { PROCESS_PREFIX } from "@/server/store/process-prefix";

const PROBE = Buffer.alloc(128 * 1024);
/** Narrower than `isDiskFull`, because a task's own error may refer to some other quota. */
const NAMES_FULL_DISK = /The disk is full|No space left on device|Disk quota exceeded/;

export const namesFullDisk = (message: string) => NAMES_FULL_DISK.test(message);

/** Names the data folder or the store if it is full. Tests with a write, since free blocks do not reflect a quota. */
export async function fullFolder({
  settings,
  store,
}: Pick<Context, "settings" | "store">): Promise<string | undefined> {
  const places = { "the data folder": join(settings.dataDir, "scratch"), "the store": store.draftsDir };
  for (const [name, folder] of Object.entries(places)) {
    const path = join(folder, `${PROCESS_PREFIX}-${randomUUID()}`);
    try {
      await mkdir(folder, { recursive: true });
      await writeFile(path, PROBE);
    } catch (error) {
      if (isDiskFull(error)) return name;
    } finally {
      await rm(path, { force: true }).catch(() => {});
    }
  }
  return undefined;
}

/** On a full disk a task can write neither its error nor its log, so its exit code may be the only information. */
export function withDiskCause(error: JobError, full: string | undefined): JobError {
  if (!full || error.code === "check_failed" || namesFullDisk(error.message)) return error;
  return { ...error, message: `The disk is full: ${full} has no space left. ${error.message}` };
}
