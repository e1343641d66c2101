"use client";

import { useMutation, useQuery } from "@tanstack/react-query";
import { Square } from "lucide-react";
import Link from "next/link";
import { api, runQuery } from "@/components/api/queries";
import { Graph } from "@/components/graph/graph";
import { useRuleSteps } from "@/components/graph/use-rule-steps";
import { useSelection } from "@/components/graph/use-selection";
import { Inspector } from "@/components/inspector/inspector";
import { Button } from "@/components/ui/button";
import { ErrorText } from "@/components/ui/notices";
import { isNotFoundError, PageBar, PagePlaceholder } from "@/components/ui/page";
import { Status } from "@/components/ui/status";
import { When } from "@/components/ui/time";
import { Timeline } from "./timeline";

function RunGraph({ run }: { run: Awaited<ReturnType<typeof api.getRunState>> }) {
  const [selected, select] = useSelection();
  const drawn = { ...useRuleSteps(run.definition, run.nodes), jobs: run.jobs, selected };
  return (
    <div className="relative flex flex-1 flex-col md:min-h-0">
      <Timeline run={run} onSelect={select} />
      <Graph {...drawn} onSelect={select} />
      <Inspector {...drawn} scenarioId={run.scenarioId} runId={run.id} onClose={() => select([])} />
    </div>
  );
}

export function RunPage({ id }: { id: string }) {
  const { data: run, error } = useQuery(runQuery(id));
  const cancel = useMutation({ mutationFn: () => api.cancelRun({ id }) });
  if (!run || isNotFoundError(error)) return <PagePlaceholder noun="run" error={error} />;
  return (
    <>
      <PageBar title={`A run of ${run.scenario}`}>
        <span role="status" aria-label="Run status" className="flex">
          <Status status={run.status} />
        </span>
        <span className="mr-auto text-soft">
          <When at={run.createdAt} /> by {run.author}. The graph and the values are shown as they were in this run.
        </span>
        <ErrorText error={cancel.error} />
        <Link href={`/scenarios/${run.scenarioId}`} className="link">
          Open the scenario
        </Link>
        <Button
          icon={Square}
          needs="editor"
          unavailable={run.endedAt && "It has ended"}
          onClick={() => cancel.mutateAsync()}
        >
          Cancel
        </Button>
      </PageBar>
      <RunGraph run={run} />
    </>
  );
}
