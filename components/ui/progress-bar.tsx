import clsx from "clsx";
import type { Activity } from "@/server/contracts/run-resources";
import { progressText } from "@/server/domain/wording";

export function ProgressBar({
  progress,
  className,
}: {
  progress: NonNullable<Activity["progress"]>;
  className: string;
}) {
  const percent = Math.floor(progress.fraction * 100);
  return (
    <span
      role="progressbar"
      aria-label="Spark's progress"
      aria-valuenow={percent}
      title={progressText(progress)}
      className={clsx("block h-1 overflow-hidden bg-running/20", className)}
    >
      <span className="block h-full bg-running" style={{ width: `${Math.max(2, percent)}%` }} />
    </span>
  );
}
