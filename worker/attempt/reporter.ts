import { appendFileSync, mkdirSync, truncateSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Context } from "@/server/context";
import type { Activity } from "@/server/contracts/run-resources";
import { durationMs } from "@/server/domain/duration";
import { messageOf } from "@/server/domain/errors";
import type { TaskDef } from "@/server/domain/task-definition";
import { formatBytes } from "@/server/domain/wording";
import { announceLog, reportActivity } from "@/server/engine/report-activity";
import type { Claim } from "@/server/engine/types";
import { logger } from "@/server/platform/logger";
import type { Mask } from "@/server/project/secrets";
import { listFile } from "@/server/store/listing";
import { scratchDir } from "@/worker/execution/prepare-work";
import { latestOnly } from "@/worker/task/latest-only";
import { type Channels, TaskFailure } from "@/worker/task/work";
import { keepExecutedNotebook } from "./executed-notebook";
import { logUploader } from "./log-uploader";
import { MaskedLog } from "./masked-log";

const POLL_MS = 250;
/** The fraction of the size limit that is kept when a log exceeds the limit. */
const KEPT_SHARE = 1 / 64;

export type Reporter = Channels & {
  /** Time spent waiting for Spark or for packages, which does not count towards the task's cost. */
  waitedMs(): number;
  end(): Promise<void>;
};

/** Reports an attempt's progress to its watchers, and stops a task that runs too long or would fill the disk. */
export function openReporter(
  ctx: Context,
  { lease, attempt, handle }: Claim,
  task: TaskDef,
  controller: AbortController,
  { mask, maxLogBytes }: { mask?: Mask; maxLogBytes: number },
): Reporter {
  const shownFile = ctx.store.logFile(lease.attemptId);
  const scratch = scratchDir(ctx, lease.attemptId);
  for (const dir of [dirname(shownFile), scratch]) mkdirSync(dir, { recursive: true, mode: 0o700 });
  const masked = mask && new MaskedLog(join(scratch, "log"), shownFile, mask);
  const logFile = masked?.privateFile ?? shownFile;
  const fail = (code: "task_failed" | "timeout", message: string) =>
    controller.abort(new TaskFailure({ code, message }));
  const publish = latestOnly<Activity>((activity) => reportActivity(ctx, lease, activity), {});
  let activity: Activity = {};
  let announced = 0;
  const upload = ctx.store.bucket && logUploader(ctx.store.bucket, shownFile);
  let deadline: NodeJS.Timeout | undefined;
  let hasEnded = false;
  let isOverlong = false;
  const openedAtMs = Date.now();
  let waitedMs: number | undefined;

  async function poll(): Promise<void> {
    publish(activity);
    masked?.pass();
    const size = (await listFile(logFile))?.sizeBytes ?? 0;
    isOverlong ||= size > maxLogBytes;
    if (isOverlong)
      fail(
        "task_failed",
        `The task printed more than ${formatBytes(maxLogBytes)}, and was stopped. Its log has the beginning.`,
      );
    if (size === announced || (upload && !(await upload.ifDue(size)))) return;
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
  if (attempt > 1 && !handle) print(`\n--- Attempt ${attempt} ---\n`);
  // A client that misses a notice catches up with the next one.
  const timer = setInterval(() => poll().catch(() => {}), POLL_MS);

  return {
    logFile,
    signal: controller.signal,
    print,
    report(next) {
      activity = next;
    },
    begin(sinceMs = 0) {
      waitedMs ??= activity.waitingFor ? Date.now() - openedAtMs : 0;
      activity = {};
      const ms = durationMs(task.timeout);
      if (ms)
        deadline ??= setTimeout(
          () => fail("timeout", `${task.name} was stopped at its timeout of ${task.timeout}.`),
          Math.max(0, ms - sinceMs),
        );
    },
    waitedMs: () => waitedMs ?? 0,
    async end() {
      hasEnded = true;
      clearInterval(timer);
      clearTimeout(deadline);
      try {
        const keptBytes = isOverlong ? Math.round(maxLogBytes * KEPT_SHARE) : undefined;
        await masked?.close(keptBytes);
        if (keptBytes !== undefined) truncateSync(shownFile, keptBytes);
        await upload?.last();
        if (task.kind === "notebook") await keepExecutedNotebook(ctx.store, lease.attemptId, scratch, mask);
      } catch (error) {
        logger.warn(error, "The end of a log could not be written");
      }
    },
  };
}
