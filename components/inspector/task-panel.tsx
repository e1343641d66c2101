import dynamic from "next/dynamic";
import type { ReactNode } from "react";
import { Hint } from "@/components/ui/notices";
import { ProgressBar } from "@/components/ui/progress-bar";
import { ScrollArea } from "@/components/ui/scroll-area";
import { Tabs } from "@/components/ui/tabs";
import { Elapsed } from "@/components/ui/time";
import { useUrlParam } from "@/components/ui/use-url-param";
import { withReadableRows } from "@/components/values/failed-rows";
import type { JobView } from "@/server/contracts/run-resources";
import { labelOf } from "@/server/domain/display";
import type { JobError } from "@/server/domain/errors";
import type { JobStatus } from "@/server/domain/status";
import { entryPoint, type TaskDef } from "@/server/domain/task-definition";
import { progressText } from "@/server/domain/wording";
import { LogView } from "./log-view";
import { PanelFrame } from "./panel-frame";
import { PartitionStrip } from "./partition-strip";
import { DETAILS, TaskDetails } from "./task-details";
import { TaskReads } from "./task-reads";
import { SourceAsRun } from "./task-source";

const ExecutedNotebook = dynamic(() => import("@/components/notebooks/executed-notebook"));

const EXPLAINED: Partial<Record<JobStatus, string>> = {
  blocked: "It waits for the tasks before it.",
  skipped: "The same work had been done before, so its result was reused. This is the log of that work.",
  abandoned: "It did not run, because a task before it failed or was canceled.",
};

function Failure({ error: { message, file, line, trace } }: { error: JobError }) {
  return (
    <ScrollArea
      aria-label="Error"
      className="wrap-anywhere max-h-[50%] flex-none whitespace-pre-wrap border-b bg-failed/5 px-4 py-2"
    >
      <p className="font-medium text-failed">{withReadableRows(message)}</p>
      {file && (
        <p>
          in {file}, line {line}
        </p>
      )}
      {trace && <pre className="mt-1 whitespace-pre-wrap text-soft text-xs">{trace.trimEnd()}</pre>}
    </ScrollArea>
  );
}

/**
 * Without `jobs`, only the pipeline is shown. `isPast` means that the job is from an old run, and the project may have
 * changed since.
 */
type Props = {
  pipeline: string;
  task: TaskDef;
  jobs?: JobView[];
  isPast: boolean;
  /** On a scenario's page: the scenario's id, and whether the task's outputs are stale in it. */
  answer?: { scenarioId: string; isStale: boolean };
  actions?: ReactNode;
  onClose(): void;
};

export function TaskPanel({ pipeline, task, jobs, isPast, answer, ...frame }: Props) {
  const job = jobs?.find((each) => each.task === task.name);
  const { activity } = job ?? {};
  const explanation = job && (job.note ?? EXPLAINED[job.status]);
  const [wanted, setTab] = useUrlParam("tab");
  const hasNotebook = task.kind === "notebook" && job && ["completed", "skipped", "failed"].includes(job.status);
  const tabs = [
    ...(hasNotebook ? ["Notebook"] : []),
    ...(jobs ? ["Log"] : []),
    ...(job && task.kind !== "rules" ? ["Reads"] : []),
    ...(isPast || task.kind === "rules" ? [] : Object.keys(DETAILS)),
  ];
  const tab = tabs.find((name) => name === wanted) ?? tabs[0] ?? "";
  return (
    <PanelFrame
      {...frame}
      title={labelOf(task)}
      status={jobs && (job?.status ?? "idle")}
      tabs={<Tabs label="View" names={tabs} current={tab} onChange={setTab} />}
      facts={
        <>
          {job?.startedAt && <Elapsed from={job.startedAt} to={job.endedAt} />}
          {!activity?.progress && (
            <code title={task.description} className="self-center text-xs">
              {entryPoint(task)}
            </code>
          )}
          {activity?.waitingFor && <span className="text-running">{activity.waitingFor}…</span>}
          {activity?.progress && (
            <span className="flex items-center gap-2">
              <ProgressBar progress={activity.progress} className="w-24 rounded-full" />
              {progressText(activity.progress)}
            </span>
          )}
          {activity?.application?.url ? (
            <a href={activity.application.url} target="_blank" rel="noreferrer" className="link">
              {activity.application.id}
            </a>
          ) : (
            activity?.application?.id
          )}
          {activity?.sparkUi && (
            <a href={activity.sparkUi} target="_blank" rel="noreferrer" className="link">
              Spark UI
            </a>
          )}
        </>
      }
    >
      {job && task.each && <PartitionStrip key={job.id} job={job} column={task.each} />}
      {job && tab === "Notebook" ? (
        <>
          {job.error && <Failure error={{ ...job.error, trace: undefined }} />}
          <ExecutedNotebook job={job} />
        </>
      ) : job && tab === "Reads" ? (
        <TaskReads job={job} />
      ) : answer && tab === "Source" ? (
        <SourceAsRun {...answer} task={task}>
          <TaskDetails pipeline={pipeline} task={task.name} tab={tab} />
        </SourceAsRun>
      ) : tab !== "Log" ? (
        <TaskDetails pipeline={pipeline} task={task.name} tab={tab as keyof typeof DETAILS} />
      ) : (
        <>
          {!job && (
            <Hint>{isPast ? "It was not part of this run." : "It has not run in this scenario. Press Run."}</Hint>
          )}
          {job?.error && <Failure error={job.error} />}
          {explanation && (
            <p className="whitespace-pre-line border-b px-4 py-1.5 text-soft">{withReadableRows(explanation)}</p>
          )}
          {job && job.status !== "blocked" && job.status !== "abandoned" && <LogView key={job.id} job={job} />}
        </>
      )}
    </PanelFrame>
  );
}
