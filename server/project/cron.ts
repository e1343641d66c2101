import { CronExpressionParser } from "cron-parser";

/** The seed makes an H mean the same minute in every worker. */
function parse(cron: string, tz = "UTC", currentDate: Date) {
  if (!cron.startsWith("@") && cron.trim().split(/\s+/).length < 5)
    throw new Error("A cron expression has five fields");
  return CronExpressionParser.parse(cron, { tz, currentDate, hashSeed: cron });
}

export const nextTime = (cron: string, timezone: string | undefined, after: Date) =>
  parse(cron, timezone, after).next().toDate();

/** The last time that is not after `now`. */
export const lastTime = (cron: string, timezone: string | undefined, now: Date) =>
  parse(cron, timezone, new Date(now.getTime() + 1))
    .prev()
    .toDate();
