import { Handle, type NodeProps, Position, useViewportStore } from "@xyflow/react";
import clsx from "clsx";
import {
  Boxes,
  Braces,
  Brain,
  ChartColumn,
  Database,
  File,
  type LucideIcon,
  Package,
  SlidersHorizontal,
  SquareFunction,
  Table2,
  Zap,
} from "lucide-react";
import { createContext, memo, use } from "react";
import { ProgressBar } from "@/components/ui/progress-bar";
import { Status, StatusIcon, type StatusName } from "@/components/ui/status";
import { Elapsed } from "@/components/ui/time";
import { partitionsText } from "@/server/domain/partitions";
import type { BoxFacts, BoxKind } from "./facts";

type GraphState = {
  facts: Map<string, BoxFacts>;
  pressed: string[];
  lit?: Set<string>;
  onPress(id: string, adds: boolean): void;
};

/** Status reaches the boxes through this context, so React Flow's own nodes never change or lose their size. */
export const GraphContext = createContext<GraphState>({ facts: new Map(), pressed: [], onPress() {} });

/** Below this zoom level, a box shows only its label and its status icon. */
const FAR_ZOOM = 0.65;
/** Text scales inversely with the zoom, so that it stays about this size on screen for as long as its box has room. */
const [LABEL_PX, LARGEST_LABEL_PX] = [13, 26];
const TASK = "rounded-sm border-2 shadow-sm";
const LOOKS: Record<BoxKind, [LucideIcon, string]> = {
  spark: [Zap, TASK],
  function: [SquareFunction, TASK],
  group: [Boxes, `${TASK} border-dashed`],
  table: [Table2, "rounded-lg"],
  database: [Database, "rounded-lg"],
  file: [File, "rounded-lg"],
  model: [Brain, "rounded-lg"],
  object: [Package, "rounded-lg"],
  figure: [ChartColumn, "rounded-lg"],
  input: [SlidersHorizontal, "rounded-full"],
  value: [Braces, "rounded-full"],
};
const BORDERS: Partial<Record<StatusName, string>> = {
  running: "border-running",
  failed: "border-failed",
  differs: "border-2 border-accent",
  stale: "border-stale",
};

type BoxProps = BoxFacts & { id: string; isPressed: boolean; isFaded: boolean; onPress: GraphState["onPress"] };

const Box = memo(function Box({ id, kind, label, status, detail, reason, job, isPressed, isFaded, onPress }: BoxProps) {
  // Changes in steps, so that boxes are not re-rendered on every wheel event.
  const fontSize = useViewportStore(({ transform: [, , zoom] }) =>
    Math.min(LARGEST_LABEL_PX, Math.max(LABEL_PX, Math.round((LABEL_PX - 1) / zoom))),
  );
  const isFar = useViewportStore(({ transform }) => transform[2] < FAR_ZOOM);
  const [Icon, shape] = LOOKS[kind];
  const { waitingFor, progress } = job?.activity ?? {};
  const partitions = job?.activity?.partitions ?? job?.partitions;
  return (
    <button
      type="button"
      title={reason ?? label}
      aria-pressed={isPressed}
      data-box={id}
      data-status={status}
      style={{ fontSize }}
      onClick={({ shiftKey }) => onPress(id, shiftKey)}
      className={clsx(
        "pointer-events-auto relative flex size-full cursor-pointer items-center gap-1.5 overflow-hidden border pr-2 pl-3 text-left hover:bg-hover",
        shape,
        isFaded
          ? "border-line bg-page text-soft grayscale"
          : `bg-panel ${(status && BORDERS[status]) ?? "border-edge"}`,
        isPressed && "ring-2 ring-accent",
      )}
    >
      {fontSize === LABEL_PX && <Icon size={15} aria-hidden className="shrink-0 text-soft" />}
      {isFar && status && <StatusIcon status={status} />}
      <span className="min-w-0 flex-1 leading-tight">
        <span className="block truncate font-medium">{label}</span>
        {!isFar && (
          <span className="flex items-center gap-1.5 whitespace-nowrap text-[0.85em] text-soft">
            {waitingFor ? (
              <span className="truncate text-running">{waitingFor}…</span>
            ) : partitions && status ? (
              <>
                <StatusIcon status={status} />
                <span className="truncate">{partitionsText(partitions)}</span>
              </>
            ) : (
              status && <Status status={status} />
            )}
            {job?.startedAt && !partitions && <Elapsed from={job.startedAt} to={job.endedAt} />}
            {detail && <span className="truncate">{detail}</span>}
          </span>
        )}
      </span>
      {progress && <ProgressBar progress={progress} className="absolute inset-x-0 bottom-0" />}
    </button>
  );
});

export function GraphBox({ id, isConnectable }: NodeProps) {
  const { facts, pressed, lit, onPress } = use(GraphContext);
  const own = facts.get(id);
  if (!own) return null;
  const handle = { isConnectable, className: isConnectable ? "size-2.5 border-panel bg-accent" : "invisible" };
  return (
    <>
      <Box
        {...own}
        id={id}
        isPressed={pressed.includes(id)}
        isFaded={lit !== undefined && !lit.has(id)}
        onPress={onPress}
      />
      {/* Placed inside the box, where it does not hide an arrowhead. */}
      <Handle type="target" position={Position.Left} {...handle} style={{ left: 5 }} />
      <Handle type="source" position={Position.Right} {...handle} />
    </>
  );
}
