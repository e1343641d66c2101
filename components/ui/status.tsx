import clsx from "clsx";
import {
  BadgeCheck,
  Ban,
  CircleAlert,
  CircleCheck,
  CircleDashed,
  CircleSlash,
  CircleX,
  Clock,
  Equal,
  EqualNot,
  Eye,
  History,
  Hourglass,
  LoaderCircle,
  Lock,
  type LucideIcon,
  Pencil,
  Recycle,
  TriangleAlert,
} from "lucide-react";
import { useOnline } from "@/components/api/live";
import type { NodeView } from "@/server/contracts/node-resources";
import type { PlanStatus } from "@/server/contracts/scenario-views";
import type { JobStatus, NodeState } from "@/server/domain/status";

export type StatusName =
  JobStatus | NodeState | "overridden" | "preview" | "warned" | "idle" | "differs" | "same" | PlanStatus;

/** The single definition of each status's word, icon and colour. */
export const STATUS: Record<StatusName, { word: string; icon: LucideIcon; color: string }> = {
  idle: { word: "Not run", icon: CircleDashed, color: "text-soft" },
  blocked: { word: "Waiting", icon: Hourglass, color: "text-soft" },
  queued: { word: "Queued", icon: Clock, color: "text-soft" },
  running: { word: "Running", icon: LoaderCircle, color: "text-running" },
  completed: { word: "Completed", icon: CircleCheck, color: "text-done" },
  skipped: { word: "Reused", icon: Recycle, color: "text-done" },
  failed: { word: "Failed", icon: CircleX, color: "text-failed" },
  canceled: { word: "Canceled", icon: Ban, color: "text-soft" },
  abandoned: { word: "Abandoned", icon: CircleSlash, color: "text-soft" },
  differs: { word: "Differs", icon: EqualNot, color: "text-accent" },
  same: { word: "Same", icon: Equal, color: "text-soft" },
  empty: { word: "Empty", icon: CircleDashed, color: "text-soft" },
  fresh: { word: "Fresh", icon: CircleCheck, color: "text-done" },
  stale: { word: "Stale", icon: TriangleAlert, color: "text-stale" },
  warned: { word: "Warning", icon: CircleAlert, color: "text-stale" },
  preview: { word: "Preview", icon: Eye, color: "text-accent" },
  frozen: { word: "Frozen", icon: Lock, color: "text-accent" },
  approved: { word: "Approved", icon: BadgeCheck, color: "text-done" },
  superseded: { word: "Superseded", icon: History, color: "text-soft" },
  overridden: { word: "Overridden", icon: Pencil, color: "text-accent" },
};

export function nodeStatus({ state, overridden }: NodeView): StatusName {
  return overridden && state === "fresh" ? "overridden" : state;
}

/** For places with no room for the status's word. */
export function StatusIcon({ status }: { status: StatusName }) {
  const { word, icon: Icon, color } = STATUS[status];
  return <Icon size="0.8em" aria-label={word} className={clsx("shrink-0", color)} />;
}

export function Status({ status }: { status: StatusName }) {
  const { word, icon: Icon, color } = STATUS[status];
  const spins = useOnline() && status === "running";
  return (
    <span className={clsx("inline-flex shrink-0 items-center gap-1 whitespace-nowrap font-medium", color)}>
      <Icon size="1.05em" aria-hidden className={clsx(spins && "motion-safe:animate-spin")} />
      {word}
    </span>
  );
}
