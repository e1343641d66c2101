/** A `timestamp` node holds ISO 8601: an instant, or a local time where it has no zone. */

const WRITTEN = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;

export function isDay(value: unknown): value is string {
  if (typeof value !== "string" || !/^\d{4}-\d\d-\d\d$/.test(value)) return false;
  const parsed = new Date(value);
  // Date rolls 30 February over into March.
  return !Number.isNaN(parsed.getTime()) && parsed.toISOString().startsWith(value);
}

/** The canonical form of a timestamp, such as 2024-01-31T09:30:00+01:00. Undefined if the text is not a timestamp. */
export function normalTimestamp(text: unknown): string | undefined {
  const [, day, time = "00:00", seconds = "00", fraction = "", zone = ""] = WRITTEN.exec(String(text)) ?? [];
  if (typeof text !== "string" || !isDay(day) || day.startsWith("0000") || time >= "24") return undefined;
  const offset = zone.length > 1 ? `${zone.slice(0, 3)}:${zone.slice(3).replace(":", "") || "00"}` : zone.toUpperCase();
  const normal = `${day}T${time}:${seconds}${`.${fraction}`.replace(/\.?0*$/, "")}${offset.replace(/^.00:00$/, "Z")}`;
  return Number.isNaN(timestampMs(normal)) ? undefined : normal;
}

export const hasZone = (timestamp: string) => /(Z|[+-]\d\d:\d\d)$/.test(timestamp);

/** For sorting timestamps. A local time counts as UTC. */
export const timestampMs = (timestamp: string) => Date.parse(hasZone(timestamp) ? timestamp : `${timestamp}Z`);
