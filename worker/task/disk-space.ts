import { randomUUID } from "node:crypto";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Context } from "@/server/context";
import type { JobError } from "@/server/domain/errors";
import { isDiskFull } from "@/server/platform/failures";
import { OWN_NAME } from "@/server/store/own-name";

const PROBE = Buffer.alloc(128 * 1024);
/** Narrower than `isDiskFull`, because a task's own error may speak of some other quota. */
const NAMES_FULL_DISK = /The disk is full|No space left on device|Disk quota exceeded/;

export const namesFullDisk = (message: string) => NAMES_FULL_DISK.test(message);

/** The data folder or the store, if it has no room now. It tries a write, since free blocks say nothing about a quota. */
export async function fullFolder({
  settings,
  store,
}: Pick<Context, "settings" | "store">): Promise<string | undefined> {
  const places = { "the data folder": join(settings.dataDir, "scratch"), "the store": store.draftsDir };
  for (const [name, folder] of Object.entries(places)) {
    const path = join(folder, `${OWN_NAME}-${randomUUID()}`);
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

/** A task on a full disk can write neither its error nor its log, so all that is known of it may be an exit code. */
export function withDiskCause(error: JobError, full: string | undefined): JobError {
  if (!full || error.code === "check_failed" || namesFullDisk(error.message)) return error;
  return { ...error, message: `The disk is full: ${full} has no room left. ${error.message}` };
}
