import { useEffect, useState } from "react";
import { useOnline } from "@/components/api/live";
import { formatDuration } from "@/server/domain/duration";

/** Without a connection the clock stops, since the work may have ended. */
export function useNow(isRunning: boolean): number {
  const ticks = useOnline() && isRunning;
  const [nowMs, setNowMs] = useState(Date.now);
  useEffect(() => {
    if (!ticks) return;
    const timer = setInterval(() => setNowMs(Date.now()), 1000);
    return () => clearInterval(timer);
  }, [ticks]);
  return nowMs;
}

export function Elapsed({ from, to }: { from: string; to?: string }) {
  const nowMs = useNow(!to);
  const ms = (to ? Date.parse(to) : nowMs) - Date.parse(from);
  const isCounting = !to && ms < 60_000;
  return (
    <span className="tabular-nums">{isCounting ? `${Math.max(0, Math.floor(ms / 1000))} s` : formatDuration(ms)}</span>
  );
}

export function When({ at }: { at: string }) {
  const date = new Date(at);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return (
    <time dateTime={at} title={date.toLocaleString()} className="whitespace-nowrap">
      {date.toLocaleString(undefined, { year, month: "short", day: "numeric", hour: "numeric", minute: "2-digit" })}
    </time>
  );
}

/** Data from a database is only as fresh as the time when it was read. */
export function ReadAt({ view }: { view: { readAt?: string } }) {
  return view.readAt ? (
    <span className="text-soft">
      database read <When at={view.readAt} />
    </span>
  ) : null;
}
