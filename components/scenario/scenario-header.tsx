import { Play, RotateCw, Square } from "lucide-react";
import { api } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { taskId } from "@/components/graph/structure";
import { Button } from "@/components/ui/button";
import { Banner, ErrorText } from "@/components/ui/notices";
import { Status } from "@/components/ui/status";
import { Elapsed } from "@/components/ui/time";
import { labelOf } from "@/components/values/format";
import type { ScenarioView } from "@/server/contracts/resources";
import { hasEnded } from "@/server/domain/status";
import { clipped, listed } from "@/server/domain/wording";
import { DeleteScenario } from "./delete-scenario";
import { scenarioStatus } from "./scenario-status";

type Props = {
  scenario: ScenarioView;
  /** Inputs whose field shows something that was refused. A run would use another value than the page shows. */
  unsaved: string[];
  onSelect(id: string): void;
};

export function ScenarioHeader({ scenario, unsaved, onSelect }: Props) {
  const { id, latestRun } = scenario;
  const submit = useScenarioChange(id, (force: boolean) => api.submitRun({ id, body: { force } }));
  const cancel = useScenarioChange(id, (runId: string) => api.cancelRun({ id: runId }));
  const active = latestRun && !hasEnded(latestRun.status) ? latestRun : undefined;
  const cannotRun =
    (unsaved.length > 0 && `Correct ${listed(unsaved)} first`) ||
    ((active || submit.isPending) && "A run is under way");
  const status = scenarioStatus(scenario);
  const error = submit.error ?? cancel.error;
  return (
    <>
      <div className="flex shrink-0 flex-wrap items-center gap-x-3 gap-y-1 border-b bg-panel px-4 py-2">
        <h1 className="max-w-full truncate font-semibold text-[15px]">{scenario.name}</h1>
        <span className="text-soft">{labelOf(scenario.definition)}</span>
        <span role="status" aria-label="Scenario status" className="flex">
          <Status status={status} />
        </span>
        {latestRun && status !== "stale" && (
          <span className="text-soft">
            <Elapsed from={latestRun.createdAt} to={latestRun.endedAt} />
          </span>
        )}
        <div className="ml-auto flex gap-2">
          <DeleteScenario scenario={scenario} isRunning={active !== undefined} />
          <Button
            icon={RotateCw}
            title="Run every task, even if its result is cached"
            unavailable={cannotRun}
            onClick={() => submit.mutate(true)}
          >
            Force
          </Button>
          <Button
            icon={Square}
            unavailable={!active && "Nothing is running"}
            onClick={() => active && cancel.mutate(active.id)}
          >
            Cancel
          </Button>
          <Button look="primary" icon={Play} unavailable={cannotRun} onClick={() => submit.mutate(false)}>
            Run
          </Button>
        </div>
      </div>
      {error && (
        <Banner tone="failed">
          <ErrorText error={error} />
        </Banner>
      )}
      {latestRun?.status === "failed" &&
        scenario.jobs.map(
          ({ task, error: failure }) =>
            failure && (
              <Banner key={task} tone="failed">
                <span className="font-medium">{failure.code === "copy_failed" ? task : `${task} failed`}:</span>{" "}
                {clipped(failure.message.split("\n")[0] ?? "", 300)}{" "}
                <button type="button" className="cursor-pointer underline" onClick={() => onSelect(taskId(task))}>
                  See the details
                </button>
              </Banner>
            ),
        )}
    </>
  );
}
