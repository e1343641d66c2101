import clsx from "clsx";
import { taskId } from "@/components/graph/structure";
import { ScrollArea } from "@/components/ui/scroll-area";
import { Status } from "@/components/ui/status";
import { useNow } from "@/components/ui/time";
import type { RunState } from "@/server/contracts/reports";
import { formatDuration } from "@/server/domain/duration";

const FILLS = {
  waiting: "bg-edge/50",
  running: "bg-running",
  completed: "bg-done",
  failed: "bg-failed",
  canceled: "bg-soft",
  lost: "bg-stale",
};

type Span = { fromMs: number; toMs: number; fill: keyof typeof FILLS; what: string };

/** A job waits from when it was ready, and between attempts. A shared attempt may have started before it was ready. */
function spansOf(job: RunState["jobs"][number], nowMs: number): Span[] {
  if (!job.readyAt || job.status === "abandoned") return [];
  const endMs = job.endedAt ? Date.parse(job.endedAt) : nowMs;
  const spans: Span[] = [];
  let atMs = Date.parse(job.readyAt);
  const add = (untilMs: number, fill: Span["fill"], what: string) => {
    const toMs = Math.min(untilMs, endMs);
    if (toMs > atMs) spans.push({ fromMs: atMs, toMs, fill, what });
    atMs = Math.max(atMs, toMs);
  };
  for (const { number, status, startedAt, endedAt } of job.attempts) {
    add(Date.parse(startedAt), "waiting", "Waiting");
    add(endedAt ? Date.parse(endedAt) : nowMs, status, `Attempt ${number}, ${status}`);
  }
  if (job.attempts.length === 0 || !job.endedAt) add(endMs, "waiting", "Waiting");
  return spans;
}

export function Timeline({ run, onSelect }: { run: RunState; onSelect(ids: string[]): void }) {
  const nowMs = useNow(!run.endedAt);
  const startMs = Date.parse(run.createdAt);
  const totalMs = Math.max(1, (run.endedAt ? Date.parse(run.endedAt) : nowMs) - startMs);
  const share = (ms: number) => `${(100 * ms) / totalMs}%`;
  return (
    <ScrollArea aria-label="Timeline" className="max-h-[30%] flex-none border-b bg-panel px-4 py-2">
      {run.jobs.map((job) => (
        <button
          key={job.id}
          type="button"
          onClick={() => onSelect([taskId(job.task)])}
          className="flex h-6 w-full cursor-pointer items-center gap-3 text-left hover:bg-hover"
        >
          <span className="w-24 truncate font-medium sm:w-40">{job.task}</span>
          <span className="flex w-24">
            <Status status={job.status} />
          </span>
          <span className="relative h-2.5 flex-1 overflow-hidden">
            {spansOf(job, nowMs).map(({ fromMs, toMs, fill, what }) => (
              <span
                key={fromMs}
                title={`${what}: ${formatDuration(toMs - fromMs)}`}
                className={clsx("absolute inset-y-0 min-w-0.5 rounded-xs", FILLS[fill])}
                style={{ left: share(fromMs - startMs), width: share(toMs - fromMs) }}
              />
            ))}
          </span>
        </button>
      ))}
      <p className="text-right text-[11px] text-soft">
        Grey is waiting time, and each coloured bar is an attempt. Total: {formatDuration(totalMs)}
      </p>
    </ScrollArea>
  );
}
