import { existsSync, readdirSync, readFileSync, rmdirSync, unlinkSync } from "node:fs";
import { readdir, readFile, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Context } from "@/server/context";
import { leftByTheDead } from "@/server/store/own-name";
import { scratchDir } from "@/worker/execution/prepare-work";

/** An attempt that was just canceled is still being stopped by its worker, which then clears up after it. */
const STOPPING_MS = 5000;
const TINY_FILE = /^(loaded|reads|notes|log|.*\.value)$/;
const remove = (path: string) => rm(path, { recursive: true, force: true, maxRetries: 5 });

/** A folder of a few reports and values costs far less to remove at once than through the thread pool. */
function removeIfTiny(folder: string): boolean {
  try {
    const names = readdirSync(folder);
    if (!names.every((name) => TINY_FILE.test(name))) return false;
    for (const name of names) unlinkSync(join(folder, name));
    rmdirSync(folder);
    return true;
  } catch {
    return false;
  }
}

/** The outputs go first, since the scratch folder is the sign that there is something to clear. */
export async function clearAttempt(ctx: Context, attemptId: string, isPublished: boolean): Promise<void> {
  const { store } = ctx;
  if (!isPublished) await store.discard(store.outputsDir(attemptId));
  if (store.bucket || existsSync(store.exchangeDir(attemptId))) await store.discard(store.exchangeDir(attemptId));
  const scratch = scratchDir(ctx, attemptId);
  if (!removeIfTiny(scratch)) await remove(scratch);
}

/**
 * By process id, the attempt that each descends from. A program that a task starts in a session of its own escapes its
 * process group, but still has the task's environment. Only Linux shows that.
 */
function taskProcesses(ctx: Context): Map<number, string> {
  const mark = `ROOKERY_REPORT_DIR=${dirname(scratchDir(ctx, "any"))}/`;
  const found = new Map<number, string>();
  for (const pid of process.platform === "linux" ? readdirSync("/proc").map(Number).filter(Boolean) : []) {
    try {
      const entry = readFileSync(`/proc/${pid}/environ`, "utf8")
        .split("\0")
        .find((each) => each.startsWith(mark));
      if (entry) found.set(pid, entry.slice(mark.length).replace(/\/.*/, ""));
    } catch {
      // It has ended, or is someone else's.
    }
  }
  return found;
}

async function clearDrafts({ db, store }: Context): Promise<void> {
  for (const path of await leftByTheDead(store.draftsDir)) {
    const entry = path.endsWith(".adding") ? await readFile(path, "utf8").catch(() => "") : "";
    if (/^\w+\/[\w-]+$/.test(entry) && !(await db.version.findFirst({ where: { path: { startsWith: `${entry}/` } } })))
      await store.discard(store.absolute(entry));
    await remove(path);
  }
}

/** Ends the processes, and removes the folders, that ended attempts and dead processes have left behind. */
export async function clearLeftovers(ctx: Context, withProcesses: boolean): Promise<void> {
  const scratch = join(ctx.settings.dataDir, "scratch");
  // Both are read before the database is, so that an attempt which has just begun is known there.
  const folders = (await readdir(scratch).catch(() => [])).filter((name) => /^[\da-f-]{36}$/.test(name));
  const processes = withProcesses || folders.length > 0 ? taskProcesses(ctx) : new Map<number, string>();
  const ids = [...new Set([...folders, ...processes.values()])];
  const attempts = ids.length > 0 ? await ctx.db.attempt.findMany({ where: { id: { in: ids } } }) : [];
  const statusOf = (id: string) => attempts.find((attempt) => attempt.id === id);
  for (const [pid, id] of processes) {
    try {
      if (statusOf(id)?.status !== "running") process.kill(pid, "SIGKILL");
    } catch {
      // It has ended by itself.
    }
  }
  for (const id of folders) {
    const { status = "completed", endedAt } = statusOf(id) ?? {};
    if (status !== "running" && (status === "lost" || Date.now() - (endedAt?.getTime() ?? 0) > STOPPING_MS))
      await clearAttempt(ctx, id, status === "completed");
  }
  for (const folder of [scratch, ctx.store.batchesDir])
    for (const path of await leftByTheDead(folder)) await remove(path);
  await clearDrafts(ctx);
}
