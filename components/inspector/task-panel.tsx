import { Download } from "lucide-react";
import { buttonClass } from "@/components/ui/button";
import { Hint } from "@/components/ui/notices";
import { ProgressBar } from "@/components/ui/progress-bar";
import { Elapsed, When } from "@/components/ui/time";
import { labelOf } from "@/components/values/format";
import { pathTo } from "@/server/contracts/client";
import type { JobView } from "@/server/contracts/resources";
import { entryPoint, type TaskDef } from "@/server/domain/definition";
import type { JobError } from "@/server/domain/errors";
import type { JobStatus } from "@/server/domain/status";
import { progressText } from "@/server/domain/wording";
import { LogView } from "./log-view";
import { PanelFrame } from "./panel-frame";

const EXPLAINED: Partial<Record<JobStatus, string>> = {
  blocked: "It waits for the tasks before it.",
  skipped: "The same work had been done before, so its result was reused. This is the log of that work.",
  abandoned: "It did not run, because a task before it failed or was canceled.",
};

function Failure({ error: { message, file, line, trace } }: { error: JobError }) {
  return (
    <div className="wrap-anywhere max-h-[55%] shrink-0 overflow-y-auto whitespace-pre-wrap border-b bg-failed/5 px-4 py-2">
      <p className="font-medium text-failed">{message}</p>
      {file && (
        <p>
          in {file}, line {line}
        </p>
      )}
      {trace && <pre className="mt-1 whitespace-pre-wrap text-soft text-xs">{trace.trimEnd()}</pre>}
    </div>
  );
}

export function TaskPanel({ task, job, onClose }: { task: TaskDef; job?: JobView; onClose(): void }) {
  const explanation = job && (job.note ?? EXPLAINED[job.status]);
  const activity = job?.activity;
  const hasLog = job && job.status !== "blocked" && job.status !== "abandoned";
  return (
    <PanelFrame
      title={labelOf(task)}
      status={job?.status ?? "idle"}
      onClose={onClose}
      facts={
        <>
          {job?.startedAt && <Elapsed from={job.startedAt} to={job.endedAt} />}
          <span title={task.description}>
            {task.kind} <code className="text-xs">{entryPoint(task)}</code>
          </span>
          {job?.endedAt && <When at={job.endedAt} />}
          {activity?.waitingFor && <span className="text-running">{activity.waitingFor}…</span>}
          {activity?.progress && (
            <span className="flex items-center gap-2">
              <ProgressBar progress={activity.progress} className="w-24 rounded-full" />
              {progressText(activity.progress)}
            </span>
          )}
          {activity?.sparkUi && (
            <a href={activity.sparkUi} target="_blank" rel="noreferrer" className="text-accent underline">
              Spark UI
            </a>
          )}
        </>
      }
      actions={
        hasLog && (
          <a download={`${task.name}.log`} href={pathTo("getLog", { id: job.id })} className={buttonClass("quiet")}>
            <Download size={14} aria-hidden />
            Log
          </a>
        )
      }
    >
      {!job && <Hint>It has not run in this scenario. Press Run.</Hint>}
      {job?.error && <Failure error={job.error} />}
      {explanation && <p className="border-b px-4 py-1.5 text-soft">{explanation}</p>}
      {hasLog && <LogView key={job.id} job={job} />}
    </PanelFrame>
  );
}
