import { setTimeout as sleep } from "node:timers/promises";
import { sendAlerts } from "@/server/alerts/send-alerts";
import type { Context } from "@/server/context";
import { messageOf } from "@/server/domain/errors";
import { recover } from "@/server/engine/recover";
import { pruneEvents } from "@/server/events/event-stream";
import { logger } from "@/server/platform/logger";
import { mergeSavings } from "@/server/runs/savings";
import { dropIdleCopies } from "@/server/storage/clean-files";
import { offerStudies } from "@/server/studies/leases";
import { runSchedules } from "@/server/sweeps/schedules";
import { clearLeftovers } from "@/worker/attempt/clear-leftovers";
import { endStrays } from "@/worker/clusters/end-application";

const HOUR_MS = 3_600_000;

/** A worker's background chores: recovery, schedules, alerts and cleanup. */
export class Housekeeper {
  /** Scanning all processes is only worthwhile after a task has run. */
  hasWorked = true;
  private readonly tidying = new Set<Promise<unknown>>();

  constructor(private readonly ctx: Context) {}

  /** Runs cleanup in the background, so that the next task need not wait for it. */
  cleanUpInBackground(work: Promise<unknown>): void {
    const done = work
      .catch((error) => logger.warn(`Clean-up failed: ${messageOf(error)}`))
      .finally(() => this.tidying.delete(done));
    this.tidying.add(done);
  }

  /**
   * Repeats the chores until the signal fires. Each has its own loop, so that a slow one, such as a schedule with large
   * inputs, does not delay recovery or alerts.
   */
  async runChores(
    { labels, housekeepingMs, schedules }: { labels: string[]; housekeepingMs: number; schedules: boolean },
    stopping: AbortSignal,
  ): Promise<void> {
    const { ctx } = this;
    const repeat = async (everyMs: number, chore: () => unknown) => {
      while (!stopping.aborted) {
        let pauseMs = everyMs;
        try {
          await chore();
        } catch (error) {
          this.hasWorked = true;
          pauseMs = housekeepingMs;
          logger.warn({ cause: messageOf(error).trim() }, "Housekeeping failed");
        }
        await sleep(pauseMs, undefined, { signal: stopping }).catch(() => {});
      }
    };
    await Promise.all([
      repeat(housekeepingMs, () => {
        this.cleanUpInBackground(endStrays(ctx, labels));
        this.cleanUpInBackground(sendAlerts(ctx));
      }),
      repeat(housekeepingMs, () => {
        const { hasWorked } = this;
        this.hasWorked = false;
        return clearLeftovers(ctx, hasWorked);
      }),
      repeat(housekeepingMs, () => recover(ctx)),
      repeat(housekeepingMs, () => offerStudies(ctx)),
      repeat(housekeepingMs, () => mergeSavings(ctx.db)),
      schedules && repeat(housekeepingMs, () => runSchedules(ctx)),
      repeat(HOUR_MS, () => this.cleanUpInBackground(dropIdleCopies(ctx))),
      repeat(HOUR_MS, () => pruneEvents(ctx)),
    ]);
  }

  async close(): Promise<void> {
    await Promise.all(this.tidying);
    // A worker that lives for a single command has no next round.
    await sendAlerts(this.ctx).catch(() => {});
    await clearLeftovers(this.ctx, this.hasWorked);
  }
}
