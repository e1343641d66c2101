import { appendFileSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import type { Context } from "@/server/context";
import type { Activity } from "@/server/contracts/resources";
import type { TaskDef } from "@/server/domain/definition";
import { durationMs } from "@/server/domain/duration";
import { messageOf } from "@/server/domain/errors";
import type { Claim } from "@/server/runs/claim";
import { announceLog } from "@/server/runs/job-log";
import { reportActivity } from "@/server/runs/report-activity";
import { listFile } from "@/server/store/listing";
import { latestOnly } from "./latest-only";
import { type Channels, TaskFailure } from "./runners/runner";

const LOOK_MS = 250;
const MAX_LOG_BYTES = 2 ** 30;

export type Reporter = Channels & {
  /** Has the task stopped when its timeout is over, counted from `begin`. */
  limit(task: TaskDef): void;
  end(): void;
};

/** Tells those who watch an attempt how it is doing, and stops a task that runs too long or would fill the disk. */
export function openReporter(ctx: Context, { lease, attempt }: Claim, controller: AbortController): Reporter {
  const logFile = ctx.store.logFile(lease.attemptId);
  const fail = (code: "task_failed" | "timeout", message: string) =>
    controller.abort(new TaskFailure({ code, message }));
  const publish = latestOnly<Activity>((activity) => reportActivity(ctx, lease, activity), {});
  let activity: Activity = {};
  let announced = 0;
  let limited: TaskDef | undefined;
  let deadline: NodeJS.Timeout | undefined;
  let hasEnded = false;

  async function look(): Promise<void> {
    publish(activity);
    const size = (await listFile(logFile))?.sizeBytes ?? 0;
    if (size > MAX_LOG_BYTES) fail("task_failed", "The task printed more than 1 GiB, and was stopped.");
    if (size === announced) return;
    announced = size;
    await announceLog(ctx, lease.computationId);
  }
  function print(text: string | Buffer): void {
    try {
      if (!hasEnded) appendFileSync(logFile, text);
    } catch (error) {
      fail("task_failed", `The log cannot be written: ${messageOf(error)}.`);
    }
  }
  mkdirSync(dirname(logFile), { recursive: true });
  if (attempt > 1) print(`\n--- Attempt ${attempt} ---\n`);
  // A follower that misses a notice catches up with the next one.
  const timer = setInterval(() => look().catch(() => {}), LOOK_MS);

  return {
    logFile,
    signal: controller.signal,
    print,
    report(next) {
      activity = next;
    },
    limit(task) {
      limited = task;
    },
    begin() {
      activity = {};
      const ms = durationMs(limited?.timeout);
      if (ms)
        deadline ??= setTimeout(
          () => fail("timeout", `${limited?.name} was stopped at its timeout of ${limited?.timeout}.`),
          ms,
        );
    },
    end() {
      hasEnded = true;
      clearInterval(timer);
      clearTimeout(deadline);
    },
  };
}
