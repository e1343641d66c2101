import type { PipelineDef } from "./pipeline-definition";

export type Cycle = { key: string; firstDay: string; lastDay: string };

const DAY_MS = 86_400_000;
const formats = new Map<string, Intl.DateTimeFormat>();

/** The wall-clock time in the zone at an instant, expressed as if it were UTC. */
function wallClockMs(instantMs: number, timeZone: string): number {
  const format =
    formats.get(timeZone) ??
    new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset", year: "numeric" });
  formats.set(timeZone, format);
  const [, sign = "+", hours = 0, minutes = 0, seconds = 0] =
    /GMT([+-])(\d+):(\d+)(?::(\d+))?/.exec(format.format(instantMs)) ?? [];
  return instantMs + Number(`${sign}1`) * ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
}

export function isTimeZone(name: string): boolean {
  try {
    return Intl.DateTimeFormat("en-US", { timeZone: name }).resolvedOptions().timeZone !== undefined;
  } catch {
    return false;
  }
}

const asDay = (ms: number) => new Date(ms).toISOString().slice(0, 10);

export const dayIn = (instant: Date, timeZone = "UTC") => asDay(wallClockMs(instant.getTime(), timeZone));
export const daysAfter = (day: string, days: number) => asDay(Date.parse(day) + days * DAY_MS);

/** The first instant of a day in a zone, even when a clock change skips midnight. */
export function startOfDay(day: string, timeZone = "UTC"): Date {
  const wanted = Date.parse(day);
  const candidates = [-DAY_MS, DAY_MS].map(
    (shift) => wanted - (wallClockMs(wanted + shift, timeZone) - wanted - shift),
  );
  return new Date(Math.min(...candidates.filter((ms) => wallClockMs(ms, timeZone) >= wanted)));
}

/** A plain date is taken as noon, so that it displays as the same day in nearly every browser. */
export function instantOf(dayOrInstant: string, timeZone = "UTC"): Date {
  return dayOrInstant.includes("T")
    ? new Date(dayOrInstant)
    : new Date(startOfDay(dayOrInstant, timeZone).getTime() + DAY_MS / 2);
}

export function cycleOf(
  { name, frequency, timezone }: Pick<PipelineDef, "name" | "frequency" | "timezone">,
  date: Date,
): Cycle | undefined {
  if (!frequency) return undefined;
  const day = dayIn(date, timezone);
  const cycle = (firstDay: string, lastDay: string) => ({
    key: `cycle/${name}/${firstDay}/${lastDay}`,
    firstDay,
    lastDay,
  });
  if (frequency === "daily") return cycle(day, day);
  const at = new Date(day);
  if (frequency === "weekly") {
    const monday = daysAfter(day, -((at.getUTCDay() + 6) % 7));
    return cycle(monday, daysAfter(monday, 6));
  }
  const months = { monthly: 1, quarterly: 3, yearly: 12 }[frequency];
  const first = at.getUTCMonth() - (at.getUTCMonth() % months);
  return cycle(asDay(new Date(at).setUTCMonth(first, 1)), asDay(new Date(at).setUTCMonth(first + months, 0)));
}

export function daysOfCycle(key: string | null): { firstDay: string; lastDay: string } | undefined {
  const [, , firstDay, lastDay] = key?.split("/") ?? [];
  return firstDay && lastDay ? { firstDay, lastDay } : undefined;
}
