import { useQuery } from "@tanstack/react-query";
import { useVirtualizer } from "@tanstack/react-virtual";
import clsx from "clsx";
import { useDeferredValue, useLayoutEffect, useMemo, useRef, useState } from "react";
import { Check } from "@/components/ui/fields";
import { Hint, LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { pathTo } from "@/server/contracts/client";
import type { JobView } from "@/server/contracts/run-resources";
import { isSparkNoise } from "@/server/domain/spark-noise";
import { hasEnded } from "@/server/domain/status";
import { counted } from "@/server/domain/wording";
import { EMPTY_LOG, lineText, logQuery } from "./log-query";

const LINE_PX = 18;

function Lines({ lines, follows, onFollow }: { lines: string[]; follows: boolean; onFollow(follows: boolean): void }) {
  const scroller = useRef<HTMLElement>(null);
  const list = useVirtualizer({
    count: lines.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => LINE_PX,
    overscan: 20,
  });
  useLayoutEffect(() => {
    if (follows) scroller.current?.scrollTo({ top: lines.length * LINE_PX });
  }, [lines.length, follows]);
  return (
    <ScrollArea
      ref={scroller}
      aria-label="Log"
      className="py-1 font-mono text-xs"
      onScroll={({ currentTarget: box }) => {
        onFollow(box.scrollHeight - box.scrollTop - box.clientHeight < LINE_PX);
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

/** Follows the end of the log only while the reader is scrolled to it. Spark's own lines are collapsed. */
export function LogView({ job }: { job: JobView }) {
  const { data: log = EMPTY_LOG, error, isPending } = useQuery(logQuery(job));
  const [showsSpark, setShowsSpark] = useState(false);
  const [follows, setFollows] = useState(true);
  const [search, setSearch] = useState("");
  const wanted = useDeferredValue(search);
  const visible = showsSpark ? log.lines : log.own;
  const lines = useMemo(() => {
    const all = log.rest.length > 0 ? [...visible, lineText(log.rest)] : visible;
    const pattern = new RegExp(wanted.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), "i");
    return wanted ? all.filter((line) => pattern.test(line)) : all;
  }, [visible, log.rest, wanted]);
  if (isPending || error) return <LoadingOrError error={error} />;
  const folded = log.lines.length - log.own.length;
  return (
    <>
      {log.dropped > 0 && (
        <p className="border-b px-4 py-1 text-soft">
          The first {counted(log.dropped, "line")} are only in the download.
        </p>
      )}
      {lines.length > 0 ? (
        <Lines lines={lines} follows={follows} onFollow={setFollows} />
      ) : (
        <Hint>
          {wanted
            ? "No line matches."
            : hasEnded(job.status)
              ? "The task printed nothing."
              : "The task has printed nothing yet."}
        </Hint>
      )}
      <div className="mt-auto flex shrink-0 flex-wrap items-center gap-x-4 border-t px-4 py-1 text-soft">
        <input
          type="search"
          aria-label="Search the log"
          placeholder="Search the log"
          className="control-small w-44"
          value={search}
          onChange={({ target }) => setSearch(target.value)}
        />
        <span>{counted(lines.length, "line")}</span>
        <Check label="Follow" checked={follows} onChange={setFollows} />
        {folded > 0 && (
          <Check label={`Show ${counted(folded, "line")} from Spark`} checked={showsSpark} onChange={setShowsSpark} />
        )}
        <a download={`${job.task}.log`} href={pathTo("getLog", { id: job.id })} className="link ml-auto">
          Download the log
        </a>
      </div>
    </>
  );
}
