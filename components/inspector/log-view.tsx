import { useQuery } from "@tanstack/react-query";
import { useVirtualizer } from "@tanstack/react-virtual";
import clsx from "clsx";
import { useLayoutEffect, useMemo, useRef, useState } from "react";
import { Awaited, Hint } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import type { JobView } from "@/server/contracts/resources";
import { isSparkNoise } from "@/server/domain/spark-noise";
import { hasEnded } from "@/server/domain/status";
import { counted } from "@/server/domain/wording";
import { lineText, logQuery } from "./log-query";

const LINE_PX = 18;

function Lines({ lines }: { lines: string[] }) {
  const scroller = useRef<HTMLElement>(null);
  const isAtEnd = useRef(true);
  const list = useVirtualizer({
    count: lines.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => LINE_PX,
    overscan: 20,
  });
  useLayoutEffect(() => {
    if (isAtEnd.current) scroller.current?.scrollTo({ top: lines.length * LINE_PX });
  }, [lines.length]);
  return (
    <ScrollArea
      ref={scroller}
      aria-label="Log"
      className="py-1 font-mono text-xs"
      onScroll={({ currentTarget: box }) => {
        isAtEnd.current = box.scrollHeight - box.scrollTop - box.clientHeight < LINE_PX;
      }}
    >
      <div className="relative" style={{ height: list.getTotalSize() }}>
        {list.getVirtualItems().map(({ index, start }) => (
          <div
            key={index}
            className={clsx("absolute whitespace-pre px-4", isSparkNoise(lines[index] ?? "") && "text-soft")}
            style={{ top: start, lineHeight: `${LINE_PX}px` }}
          >
            {lines[index]}
          </div>
        ))}
      </div>
    </ScrollArea>
  );
}

/** Follows the end only while the reader is there. Spark's own lines are folded away. */
export function LogView({ job }: { job: JobView }) {
  const { data: log, error } = useQuery(logQuery(job));
  const [showsSpark, setShowsSpark] = useState(false);
  const all = useMemo(() => (log?.rest.length ? [...log.lines, lineText(log.rest)] : (log?.lines ?? [])), [log]);
  const own = useMemo(() => all.filter((line) => !isSparkNoise(line)), [all]);
  if (!log) return <Awaited error={error} />;
  const lines = showsSpark ? all : own;
  return (
    <>
      {log.dropped > 0 && (
        <p className="border-b px-4 py-1 text-soft">
          The first {counted(log.dropped, "line")} are only in the download.
        </p>
      )}
      {lines.length > 0 ? (
        <Lines lines={lines} />
      ) : (
        <Hint>{hasEnded(job.status) ? "The task printed nothing." : "The task has printed nothing yet."}</Hint>
      )}
      {own.length < all.length && (
        <label className="mt-auto flex shrink-0 items-center gap-2 border-t px-4 py-1 text-soft">
          <input type="checkbox" checked={showsSpark} onChange={({ target }) => setShowsSpark(target.checked)} />
          Show {counted(all.length - own.length, "line")} from Spark
        </label>
      )}
    </>
  );
}
