import { api } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { Button } from "@/components/ui/button";
import { ErrorText } from "@/components/ui/notices";
import { When } from "@/components/ui/time";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { PlanRecord } from "./plan-record";

const MAX_CHANGES = 6;

function Publishing({ scenario: { id, publishing } }: { scenario: ScenarioView }) {
  const retry = useScenarioChange(id, () => api.publishScenario({ id }));
  if (!publishing) return null;
  const { status, message, retryAt } = publishing;
  if (status === "pending")
    return <p className="text-running">Its outputs are being published. That needs a worker.</p>;
  if (status === "published") return <p className="text-soft">{message ?? "Its outputs are published."}</p>;
  return (
    <div role="alert" className="flex flex-wrap items-center gap-x-3 text-failed">
      <p>
        <span className="font-medium">Publishing failed:</span> {message}{" "}
        {retryAt && (
          <>
            It is tried again at <When at={retryAt} />.
          </>
        )}
      </p>
      <Button needs="editor" onClick={() => retry.mutateAsync()}>
        Try again now
      </Button>
      <ErrorText error={retry.error} />
    </div>
  );
}

/** What a reader of a frozen scenario should know: its record, its publishing status, and what has changed since. */
export function PlanBanner({ scenario, className }: { scenario: ScenarioView; className: string }) {
  const { frozen, changedSince = [], notKept = [] } = scenario;
  if (!frozen) return null;
  const more = changedSince.length - MAX_CHANGES;
  return (
    <section aria-label="Plan" className={`wrap-anywhere flex shrink-0 flex-col gap-0.5 px-4 py-2 ${className}`}>
      <PlanRecord scenario={scenario} />
      <Publishing scenario={scenario} />
      {changedSince.length > 0 && (
        <p className="text-soft">
          Today's data or code differs: {changedSince.slice(0, MAX_CHANGES).join("; ")}
          {more > 0 && `; and ${more} more`}. This scenario stays as it was.
        </p>
      )}
      {notKept.map(({ node, reason }) => (
        <p key={node} className="text-stale">
          {node} is not kept. {reason}
        </p>
      ))}
    </section>
  );
}
