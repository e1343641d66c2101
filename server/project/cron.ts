import { CronExpressionParser } from "cron-parser";

/** The seed makes an H mean the same minute in every worker. */
function parse(cron: string, tz = "UTC", currentDate: Date) {
  if (!cron.startsWith("@") && cron.trim().split(/\s+/).length < 5)
    throw new Error("A cron expression has five fields");
  return CronExpressionParser.parse(cron, { tz, currentDate, hashSeed: cron });
}

const HOUR_MS = 3_600_000;

const following = (cron: string, timezone: string | undefined, after: Date) =>
  parse(cron, timezone, after).next().toDate();

const offsetAt = (timeZone: string | undefined, ms: number) =>
  new Date(ms).toLocaleTimeString("en-US", { timeZone: timeZone ?? "UTC", timeZoneName: "longOffset" }).split("GMT")[1];

/**
 * A time in an hour that a clock change skips fires an hour later, and a time in a repeated hour fires once. The parser
 * gets this right only if it starts well before the change.
 */
export function nextTime(cron: string, timezone: string | undefined, after: Date): Date {
  const ms = after.getTime();
  const isNearChange = offsetAt(timezone, ms - 2 * HOUR_MS) !== offsetAt(timezone, ms + 2 * HOUR_MS);
  let next = isNearChange ? new Date(ms - 6 * HOUR_MS) : after;
  while (next <= after) next = following(cron, timezone, next);
  return next;
}

/**
 * The last scheduled time not after `now`. Searching backwards misses a skipped hour, so the search ends going
 * forwards.
 */
export function lastTime(cron: string, timezone: string | undefined, now: Date): Date {
  const back = parse(cron, timezone, new Date(now.getTime() + 1));
  back.prev();
  back.prev();
  let last = back.prev().toDate();
  for (let next = last; next <= now; next = following(cron, timezone, next)) last = next;
  return last;
}
