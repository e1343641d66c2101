import type { Context } from "@/server/context";
import { announceLog } from "@/server/runs/job-log";
import type { Lease } from "@/server/runs/ledger";
import { listFile } from "@/server/store/listing";
import { TaskFailure } from "./runners/runner";

const LOOK_MS = 250;
const MAX_LOG_BYTES = 2 ** 30;

/** Tells followers when the log has grown, and stops a task that would fill the disk with it. Returns the undoing. */
export function watchLog(ctx: Context, lease: Lease, abort: (failure: TaskFailure) => void): () => void {
  let announced = 0;
  async function look(): Promise<void> {
    const size = (await listFile(ctx.store.logFile(lease.attemptId)))?.sizeBytes ?? 0;
    if (size > MAX_LOG_BYTES)
      abort(new TaskFailure({ code: "task_failed", message: "The task printed more than 1 GiB, and was stopped." }));
    if (size === announced) return;
    announced = size;
    await announceLog(ctx, lease.computationId);
  }
  // A follower that misses a notice catches up with the next one.
  const timer = setInterval(() => look().catch(() => {}), LOOK_MS);
  return () => clearInterval(timer);
}
