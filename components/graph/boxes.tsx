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
import { Status, type StatusName } from "@/components/ui/status";
import { Elapsed } from "@/components/ui/time";
import type { Facts, Kind } from "./facts";

type GraphState = {
  facts: Map<string, Facts>;
  pressed: string[];
  lit?: Set<string>;
  onPress(id: string, adds: boolean): void;
};

/** Status reaches the boxes this way, so React Flow's own nodes never change, and never lose their size. */
export const GraphContext = createContext<GraphState>({ facts: new Map(), pressed: [], onPress() {} });

const FAR_ZOOM = 0.45;
const TASK = "rounded-sm border-2 shadow-sm";
const LOOKS: Record<Kind, [LucideIcon, string]> = {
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
  stale: "border-stale",
};

type BoxProps = Facts & { id: string; isPressed: boolean; isFaded: boolean; onPress: GraphState["onPress"] };

const Box = memo(function Box({ id, kind, label, status, detail, reason, job, isPressed, isFaded, onPress }: BoxProps) {
  const isFar = useViewportStore(({ transform }) => transform[2] < FAR_ZOOM);
  const [Icon, shape] = LOOKS[kind];
  const { waitingFor, progress } = job?.activity ?? {};
  return (
    <>
      <Handle type="target" position={Position.Left} isConnectable={false} className="invisible left-1" />
      <button
        type="button"
        title={reason}
        aria-pressed={isPressed}
        data-box={id}
        data-status={status}
        onClick={({ shiftKey }) => onPress(id, shiftKey)}
        className={clsx(
          "pointer-events-auto relative flex size-full cursor-pointer items-center gap-2 overflow-hidden border px-3 text-left hover:bg-hover",
          shape,
          isFaded
            ? "border-line bg-page text-soft grayscale"
            : `bg-panel ${(status && BORDERS[status]) ?? "border-edge"}`,
          isPressed && "ring-2 ring-accent",
        )}
      >
        {!isFar && <Icon size={15} aria-hidden className="shrink-0 text-soft" />}
        <span className="min-w-0 flex-1 leading-tight">
          <span className={clsx("block truncate font-medium", isFar && "text-xl")}>{label}</span>
          {!isFar && (
            <span className="flex items-center gap-1.5 whitespace-nowrap text-[11px] text-soft">
              {waitingFor ? (
                <span className="truncate text-running">{waitingFor}…</span>
              ) : (
                status && <Status status={status} />
              )}
              {job?.startedAt && <Elapsed from={job.startedAt} to={job.endedAt} />}
              {detail && <span className="truncate">{detail}</span>}
            </span>
          )}
        </span>
        {progress && <ProgressBar progress={progress} className="absolute inset-x-0 bottom-0" />}
      </button>
      <Handle type="source" position={Position.Right} isConnectable={false} className="invisible right-1" />
    </>
  );
});

export function GraphBox({ id }: NodeProps) {
  const { facts, pressed, lit, onPress } = use(GraphContext);
  const own = facts.get(id);
  return own ? (
    <Box
      {...own}
      id={id}
      isPressed={pressed.includes(id)}
      isFaded={lit !== undefined && !lit.has(id)}
      onPress={onPress}
    />
  ) : null;
}
