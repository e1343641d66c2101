import { Status } from "@/components/ui/status";
import type { StudyView } from "@/server/contracts/study-routes";
import { hasEnded } from "@/server/domain/status";
import { counted } from "@/server/domain/wording";

/** The result in a sentence, or the study's progress, with everything that a reader must know before trusting it. */
export function StudyOutcome({ study }: { study: StudyView }) {
  const { status, trials, summary, error, changed, failures } = study;
  // An explanation is about two scenarios' current state. Any other study is about the inputs that it pinned.
  const reason = study.reason ?? (study.kind === "explain" ? changed : undefined);
  const ended = trials.done + trials.failed;
  return (
    <div className="flex flex-col gap-1.5">
      {summary && <p className="wrap-anywhere font-semibold text-base">{summary}</p>}
      {study.result?.codeNote && (
        <p className="wrap-anywhere text-soft">About the part Code: {study.result.codeNote}</p>
      )}
      <p role="status" aria-label="Study status" className="flex flex-wrap items-center gap-x-3 text-soft">
        <Status status={reason && status === "completed" ? "stale" : status} />
        {!hasEnded(status) && (
          <progress aria-label="Trials" value={ended} max={trials.planned} className="h-1.5 w-40" />
        )}
        {ended === trials.planned
          ? counted(ended, "trial")
          : `${ended.toLocaleString("en-US")} of ${counted(trials.planned, "trial")}`}
        {trials.failed > 0 && <span className="text-failed">{trials.failed.toLocaleString("en-US")} failed</span>}
        {status === "running" && ended === 0 && <span>The tasks that all trials share come first.</span>}
      </p>
      {reason && <p className="text-stale">Stale because {reason}. Ask again for today's answer.</p>}
      {changed && reason !== changed && (
        <p className="text-stale">Since it was asked, {changed}. This answer is for the earlier inputs.</p>
      )}
      {study.result?.warnings?.map((warning) => (
        <p key={warning} className="wrap-anywhere text-stale">
          {warning}
        </p>
      ))}
      {error && (
        <p role="alert" className="wrap-anywhere text-failed">
          {error}
        </p>
      )}
      {failures.map(({ message, trials: count }) => (
        <p key={message} className="wrap-anywhere text-failed">
          {counted(count, "trial")}: {message}
        </p>
      ))}
    </div>
  );
}
