import { Handle, type NodeProps, Position, useViewportStore } from "@xyflow/react";
import clsx from "clsx";
import {
  Braces,
  Brain,
  Database,
  File,
  type LucideIcon,
  SlidersHorizontal,
  SquareFunction,
  Table2,
  Zap,
} from "lucide-react";
import { createContext, type ReactNode, use } from "react";
import { ProgressBar } from "@/components/ui/progress-bar";
import { nodeStatus, type Shown, Status } from "@/components/ui/status";
import { Elapsed } from "@/components/ui/time";
import { brief, labelOf } from "@/components/values/format";
import type { JobView, NodeView } from "@/server/contracts/resources";
import { dataKind, isInDatabase, type NodeDef, type TaskDef, usesSpark } from "@/server/domain/definition";

export type Facts = { node: NodeDef; view: NodeView; isInput: boolean } | { task: TaskDef; job?: JobView };

export type GraphState = {
  facts: Map<string, Facts>;
  selected?: string;
  lineage?: Set<string>;
  onSelect(id: string): void;
};

/** Status reaches the boxes this way, so React Flow's own nodes never change, and never lose their size. */
export const GraphContext = createContext<GraphState>({ facts: new Map(), onSelect() {} });

const FAR_ZOOM = 0.45;
const BORDERS: Partial<Record<Shown, string>> = {
  running: "border-running",
  failed: "border-failed",
  stale: "border-stale",
};

type BoxProps = {
  id: string;
  icon: LucideIcon;
  label: string;
  status: Shown;
  title?: string;
  className: string;
  children: ReactNode;
};

function Box({ id, icon: Icon, label, status, title, className, children }: BoxProps) {
  const { selected, lineage, onSelect } = use(GraphContext);
  const isFar = useViewportStore(({ transform }) => transform[2] < FAR_ZOOM);
  return (
    <>
      <Handle type="target" position={Position.Left} isConnectable={false} className="invisible left-1" />
      <button
        type="button"
        title={title}
        aria-pressed={selected === id}
        data-status={status}
        onClick={() => onSelect(id)}
        className={clsx(
          "pointer-events-auto relative flex size-full cursor-pointer items-center gap-2 overflow-hidden border bg-panel px-3 text-left hover:bg-hover",
          className,
          BORDERS[status] ?? "border-edge",
          selected === id && "ring-2 ring-accent",
          lineage && !lineage.has(id) && "opacity-35",
        )}
      >
        {!isFar && <Icon size={15} aria-hidden className="shrink-0 text-soft" />}
        <span className="min-w-0 flex-1 leading-tight">
          <span className={clsx("block truncate font-medium", isFar && "text-xl")}>{label}</span>
          {!isFar && (
            <span className="flex items-center gap-1.5 whitespace-nowrap text-[11px] text-soft">{children}</span>
          )}
        </span>
      </button>
      <Handle type="source" position={Position.Right} isConnectable={false} className="invisible right-1" />
    </>
  );
}

export function GraphBox({ id }: NodeProps) {
  const facts = use(GraphContext).facts.get(id);
  if (!facts) return null;
  if ("task" in facts) {
    const { task, job } = facts;
    const { status = "idle", activity } = job ?? {};
    return (
      <Box
        id={id}
        icon={usesSpark(task) ? Zap : SquareFunction}
        label={labelOf(task)}
        status={status}
        title={job?.error?.message}
        className="rounded-sm border-2 shadow-sm"
      >
        {activity?.waitingFor ? (
          <span className="truncate text-running">{activity.waitingFor}…</span>
        ) : (
          <Status status={status} />
        )}
        {job?.startedAt && <Elapsed from={job.startedAt} to={job.endedAt} />}
        {activity?.progress && <ProgressBar progress={activity.progress} className="absolute inset-x-0 bottom-0" />}
      </Box>
    );
  }
  const { node, view, isInput } = facts;
  const status = nodeStatus(view);
  const icons = { table: Table2, file: File, value: isInput ? SlidersHorizontal : Braces };
  const kind = dataKind(node);
  return (
    <Box
      id={id}
      icon={node.type === "model" ? Brain : isInDatabase(node) ? Database : icons[kind]}
      label={labelOf(node)}
      status={status}
      title={view.reason}
      className={kind === "value" ? "rounded-full" : "rounded-lg"}
    >
      {!(isInput && status === "fresh") && <Status status={status} />}
      <span className="truncate">{brief(node, view)}</span>
    </Box>
  );
}
