import { useQuery } from "@tanstack/react-query";
import { BadgeCheck, ChevronDown, FileText, MessageCircleQuestion, Pin, Play, Square } from "lucide-react";
import Link from "next/link";
import { useState } from "react";
import { api, pipelineQuery } from "@/components/api/queries";
import { taskId } from "@/components/graph/structure";
import { ApproveDialog } from "@/components/plans/approve-dialog";
import { CommentsButton } from "@/components/plans/comments";
import { notFreezable } from "@/components/plans/frozen";
import { PlanBanner } from "@/components/plans/plan-banner";
import { WhatIfButton } from "@/components/plans/what-if-button";
import { StudyDialog } from "@/components/studies/study-dialog";
import { Button, buttonClass } from "@/components/ui/button";
import { Menu } from "@/components/ui/menu";
import { Banner, ErrorText } from "@/components/ui/notices";
import { PageBar, Tag } from "@/components/ui/page";
import { Status } from "@/components/ui/status";
import { Elapsed } from "@/components/ui/time";
import { mayDiscard } from "@/components/ui/unsaved-work";
import { useShortcut } from "@/components/ui/use-shortcut";
import { withReadableRows } from "@/components/values/failed-rows";
import { ParentLinks } from "@/components/variants/parent-list";
import type { ScenarioView } from "@/server/contracts/scenario-resources";
import { scenarioStatus } from "@/server/contracts/scenario-views";
import { labelOf } from "@/server/domain/display";
import { clipped } from "@/server/domain/wording";
import { cycleText } from "./cycle-text";
import { PlanDialog } from "./plan-dialog";
import { ScenarioMenu } from "./scenario-menu";
import type { RunControls } from "./use-running";

export function ScenarioHeader({
  scenario,
  running,
  onSelect,
}: {
  scenario: ScenarioView;
  running: RunControls;
  onSelect(ids: string[]): void;
}) {
  const { id, latestRun, cycle, frozen, approved, superseded } = scenario;
  const { active, blocked, error, run, attempt } = running;
  const sequences = useQuery(pipelineQuery(scenario.pipeline)).data?.sequences ?? [];
  const [showsPlan, setShowsPlan] = useState(false);
  const [isAsking, setIsAsking] = useState(false);
  const [isApproving, setApproving] = useState(false);
  const status = scenarioStatus(scenario);
  useShortcut("r", () => blocked || run());
  const ways = [
    { label: "Show what would run…", unavailable: blocked, act: () => setShowsPlan(true) },
    { label: "Run only what is stale", unavailable: blocked, act: () => run({ only: "stale" }) },
    {
      label: "Run again from the failure",
      unavailable: blocked ?? (status !== "failed" && status !== "canceled" && "The last run did not fail"),
      act: () => run({ only: "failed" }),
    },
    { label: "Run everything, reusing nothing", unavailable: blocked, act: () => run({ force: true }) },
    ...sequences.map(({ name }) => ({
      label: `Run the sequence ${name}`,
      unavailable: blocked,
      act: () => run({ sequence: name }),
    })),
  ];
  return (
    <>
      <PageBar title={scenario.name}>
        {scenario.pinned && <Pin size={13} aria-label="Pinned" className="text-soft" />}
        <Link href={`/pipelines/${scenario.pipeline}`} className="text-soft hover:underline">
          {labelOf(scenario.definition)}
        </Link>
        <span role="status" aria-label="Scenario status" className="flex">
          <Status status={status} />
        </span>
        {latestRun && (
          <Link href={`/runs/${latestRun.id}`} prefetch={false} className="text-soft hover:underline">
            {active ? "for" : "last run"} <Elapsed from={latestRun.createdAt} to={latestRun.endedAt} />
          </Link>
        )}
        <ParentLinks ids={scenario.parents} />
        {cycle && <Tag>{cycleText(cycle)}</Tag>}
        {scenario.primary && <Tag>primary</Tag>}
        {scenario.tags.map((tag) => (
          <Tag key={tag}>{tag}</Tag>
        ))}
        {scenario.sweepId && (
          <Link href={`/sweeps/${scenario.sweepId}`} className="link">
            Its sweep
          </Link>
        )}
        <div className="ml-auto flex flex-wrap justify-end gap-1.5">
          <ScenarioMenu scenario={scenario} isRunning={active !== undefined} attempt={attempt} />
          <CommentsButton scenarioId={id} />
          <Link href={`/scenarios/${id}/report`} prefetch={false} className={buttonClass()}>
            <FileText size={14} aria-hidden /> Report
          </Link>
          <Button
            icon={MessageCircleQuestion}
            title="Which input matters, what might happen, what is best"
            needs="editor"
            onClick={async () => setIsAsking(await mayDiscard())}
          >
            Ask
          </Button>
          {!approved && (
            <Button
              icon={BadgeCheck}
              needs="editor"
              unavailable={notFreezable(scenario)}
              onClick={async () => setApproving(await mayDiscard())}
            >
              {superseded ? "Reinstate…" : "Approve…"}
            </Button>
          )}
          {frozen ? (
            <WhatIfButton scenario={scenario} attempt={attempt} />
          ) : (
            <>
              <Button
                icon={Square}
                needs="editor"
                unavailable={!active && "Nothing is running"}
                onClick={() => active && attempt(() => api.cancelRun({ id: active.id }))}
              >
                Cancel
              </Button>
              <Button variant="primary" icon={Play} title="Run (R)" unavailable={blocked} onClick={() => run()}>
                Run
              </Button>
              <Menu label="Other ways to run" icon={ChevronDown} items={ways} />
            </>
          )}
        </div>
      </PageBar>
      <PlanBanner scenario={scenario} className="max-h-40 overflow-y-auto border-b" />
      {isApproving && <ApproveDialog scenario={scenario} onClose={() => setApproving(false)} />}
      {showsPlan && <PlanDialog id={id} run={running.runAndWait} onClose={() => setShowsPlan(false)} />}
      {isAsking && <StudyDialog scenario={scenario} onClose={() => setIsAsking(false)} />}
      {error && (
        <Banner tone="failed">
          <ErrorText error={error} />
        </Banner>
      )}
      {status === "failed" &&
        scenario.jobs
          .filter((job) => job.error)
          .slice(0, 3)
          .map(({ task, error: failure }) => (
            <Banner key={task} tone="failed">
              <span className="font-medium">{failure?.code === "copy_failed" ? task : `${task} failed`}:</span>{" "}
              {clipped(
                withReadableRows(failure?.message.split("\n")[0] ?? "")
                  .replace("\n", " ")
                  .replaceAll("\n", "; "),
                300,
              )}{" "}
              <button type="button" className="cursor-pointer underline" onClick={() => onSelect([taskId(task)])}>
                See the details
              </button>
            </Banner>
          ))}
    </>
  );
}
