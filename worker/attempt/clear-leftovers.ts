import { existsSync, readdirSync, readFileSync, rmdirSync, unlinkSync } from "node:fs";
import { readdir, readFile, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Context } from "@/server/context";
import { pathsOfDeadProcesses } from "@/server/store/process-prefix";
import { scratchDir } from "@/worker/execution/prepare-work";

/** The worker of a just-canceled attempt gets this long to stop it and clean up after it. */
const STOPPING_MS = 5000;
const TINY_FILE = /^(loaded|reads|notes|log|.*\.value)$/;
const remove = (path: string) => rm(path, { recursive: true, force: true, maxRetries: 5 });

/** Removing a folder of a few reports and values synchronously is much cheaper than using the thread pool. */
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

/** Removes the outputs first, because the scratch folder is the marker that cleanup is still needed. */
export async function clearAttempt(ctx: Context, attemptId: string, isPublished: boolean): Promise<void> {
  const { store } = ctx;
  if (!isPublished) await store.discard(store.outputsDir(attemptId));
  if (store.bucket || existsSync(store.exchangeDir(attemptId))) await store.discard(store.exchangeDir(attemptId));
  const scratch = scratchDir(ctx, attemptId);
  if (!removeIfTiny(scratch)) await remove(scratch);
}

/**
 * Maps each process id to the attempt that the process descends from. A program that a task starts in its own session
 * escapes the task's process group, but keeps its environment. Only Linux exposes that environment.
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
      // The process has exited, or belongs to another user.
    }
  }
  return found;
}

async function clearDrafts({ db, store }: Context): Promise<void> {
  for (const path of await pathsOfDeadProcesses(store.draftsDir)) {
    const entry = path.endsWith(".adding") ? await readFile(path, "utf8").catch(() => "") : "";
    if (/^\w+\/[\w-]+$/.test(entry) && !(await db.version.findFirst({ where: { path: { startsWith: `${entry}/` } } })))
      await store.discard(store.absolute(entry));
    await remove(path);
  }
}

/** Kills the processes and removes the folders that finished attempts and dead processes left behind. */
export async function clearLeftovers(ctx: Context, withProcesses: boolean): Promise<void> {
  const scratch = join(ctx.settings.dataDir, "scratch");
  // List folders and processes before querying the database, so that the query also finds a just-started attempt.
  const folders = (await readdir(scratch).catch(() => [])).filter((name) => /^[\da-f-]{36}$/.test(name));
  const processes = withProcesses || folders.length > 0 ? taskProcesses(ctx) : new Map<number, string>();
  const ids = [...new Set([...folders, ...processes.values()])];
  const attempts = ids.length > 0 ? await ctx.db.attempt.findMany({ where: { id: { in: ids } } }) : [];
  const statusOf = (id: string) => attempts.find((attempt) => attempt.id === id);
  for (const [pid, id] of processes) {
    try {
      if (statusOf(id)?.status !== "running") process.kill(pid, "SIGKILL");
    } catch {
      // The process has already exited.
    }
  }
  for (const id of folders) {
    const { status = "completed", endedAt } = statusOf(id) ?? {};
    if (status !== "running" && (status === "lost" || Date.now() - (endedAt?.getTime() ?? 0) > STOPPING_MS))
      await clearAttempt(ctx, id, status === "completed");
  }
  for (const folder of [scratch, ctx.store.batchesDir])
    for (const path of await pathsOfDeadProcesses(folder)) await remove(path);
  await clearDrafts(ctx);
}
