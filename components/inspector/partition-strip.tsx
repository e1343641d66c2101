import { keepPreviousData, useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { useState } from "react";
import { api } from "@/components/api/queries";
import type { JobView } from "@/server/contracts/run-resources";
import { PARTITION_STATUSES, type PartitionStatus, partitionName } from "@/server/domain/partitions";
import { counted } from "@/server/domain/wording";

/** The states also differ in height, so that colour is not the only cue. */
const LOOKS: Record<PartitionStatus, { word: string; fill: string; height: number }> = {
  queued: { word: "waiting", fill: "fill-edge", height: 2 },
  running: { word: "running", fill: "fill-running", height: 7 },
  computed: { word: "computed", fill: "fill-done", height: 10 },
  reused: { word: "reused", fill: "fill-soft", height: 5 },
  failed: { word: "failed", fill: "fill-failed", height: 14 },
};
const HEIGHT = 14;
/** Even among thousands, a partition that stands out is drawn about a pixel wide. */
const MOST_MARKS = 400;

/** A mark for each partition of a job, in order. Hovering or the arrow keys identify a partition. */
export function PartitionStrip({ job, column }: { job: JobView; column: string }) {
  const { data } = useQuery({
    queryKey: ["partitions", job.id, job.status, job.activity?.partitions],
    queryFn: () => api.getPartitions({ id: job.id }),
    placeholderData: keepPreviousData,
    gcTime: 0,
  });
  const [chosen, choose] = useState<number>();
  const items = data?.items ?? [];
  if (items.length === 0) return null;
  const notable = items.findIndex(({ status }) => status === "failed");
  const at = Math.min(
    items.length - 1,
    chosen ?? (notable >= 0 ? notable : items.findLastIndex(({ status }) => status === "computed")),
  );
  const shown = items[at];
  const told = shown && `${partitionName(column, shown.value)}: ${LOOKS[shown.status].word}`;
  const width = items.length > 100 ? 1 : 0.85;
  return (
    <section aria-label="Partitions" className="flex-none border-b px-4 py-2">
      <div className="relative h-5 rounded-xs focus-within:ring-2 focus-within:ring-accent">
        <svg
          aria-hidden
          viewBox={`0 0 ${items.length} ${HEIGHT}`}
          preserveAspectRatio="none"
          className="size-full overflow-visible"
          shapeRendering="crispEdges"
        >
          {(["queued", "reused", "running", "computed", "failed"] as const).map((status) => {
            const { fill, height } = LOOKS[status];
            const wide =
              status === "queued" || status === "reused" ? width : Math.max(width, items.length / MOST_MARKS);
            const marks = items.map((each, n) =>
              each.status === status ? `M${n} ${HEIGHT}v-${height}h${wide}v${height}z` : "",
            );
            return <path key={status} d={marks.join("")} className={fill} />;
          })}
        </svg>
        <input
          type="range"
          aria-label={`Partition by ${column}`}
          aria-valuetext={told}
          max={items.length - 1}
          value={Math.max(0, at)}
          onChange={({ target }) => choose(Number(target.value))}
          onPointerMove={({ clientX, currentTarget }) => {
            const { left, width: all } = currentTarget.getBoundingClientRect();
            choose(Math.max(0, Math.floor(((clientX - left) / all) * items.length)));
          }}
          className="absolute inset-0 size-full opacity-0"
        />
      </div>
      <p className="mt-1 flex flex-wrap items-baseline gap-x-3 text-soft text-xs">
        <span>{counted(items.length, "partition")}:</span>
        {PARTITION_STATUSES.map((status) => {
          const count = items.filter((each) => each.status === status).length;
          const { word, fill, height } = LOOKS[status];
          return (
            count > 0 && (
              <span key={status} className="flex items-baseline gap-1">
                <svg aria-hidden width={6} height={height * 0.8}>
                  <rect width="100%" height="100%" className={fill} />
                </svg>
                {count.toLocaleString("en-US")} {word}
              </span>
            )
          );
        })}
        <span
          title={shown?.error}
          className={clsx("min-w-0 flex-1 truncate text-right", shown?.error && "text-failed")}
        >
          {told}
          {shown?.error && ` (${shown.error})`}
        </span>
      </p>
    </section>
  );
}
