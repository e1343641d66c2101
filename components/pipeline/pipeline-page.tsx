"use client";

import { useQuery, useQueryClient } from "@tanstack/react-query";
import { Plus, X } from "lucide-react";
import Link from "next/link";
import { lazy, Suspense, useState } from "react";
import { useCanEdit, useMe, useRoleRefusal } from "@/components/account/use-me";
import { api, pipelineQuery } from "@/components/api/queries";
import { Graph } from "@/components/graph/graph";
import { taskId } from "@/components/graph/structure";
import { useSelection } from "@/components/graph/use-selection";
import { Inspector } from "@/components/inspector/inspector";
import { usePipelineSpark } from "@/components/scenario/use-warm-spark";
import { Button, buttonClass } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { Loading } from "@/components/ui/notices";
import { isNotFoundError, PageBar, PagePlaceholder } from "@/components/ui/page";
import { When } from "@/components/ui/time";
import { labelOf } from "@/server/domain/display";

/** The editor is larger than the rest of the page because of its code editor, so only users who may edit load it. */
const Editor = lazy(() => import("@/components/editor/editor"));

export function PipelinePage({ name }: { name: string }) {
  const client = useQueryClient();
  const { data, error } = useQuery(pipelineQuery(name));
  const [selected, select] = useSelection();
  const [doomed, setDoomed] = useState<string>();
  const [me, canEdit, roleRefusal] = [useMe(), useCanEdit(), useRoleRefusal()];
  usePipelineSpark(data?.definition);
  if (!data || isNotFoundError(error)) return <PagePlaceholder noun="pipeline" error={error} />;
  const { definition, sequences, schedules } = data;
  const remove = async (sequence: string) =>
    client.setQueryData(pipelineQuery(name).queryKey, await api.deleteSequence({ name, sequence }));
  return (
    <>
      <PageBar title={labelOf(definition)}>
        <span className="mr-auto text-soft">{definition.description ?? data.project}</span>
        {me && !canEdit && (
          <span className="text-soft text-xs">
            {me.isEditingOn ? (
              "An admin can edit it here."
            ) : (
              <>
                To edit it here, an admin runs <code>rookery start --edit</code>.
              </>
            )}
          </span>
        )}
        <div className="flex gap-3">
          <Link href={`/?pipeline=${name}`} className={buttonClass()}>
            Show its scenarios
          </Link>
          {roleRefusal ? (
            <Button variant="primary" icon={Plus} unavailable={roleRefusal}>
              New scenario
            </Button>
          ) : (
            <Link href={`/?new=${name}`} className={buttonClass("primary")}>
              <Plus size={14} aria-hidden /> New scenario
            </Link>
          )}
        </div>
      </PageBar>
      {sequences.length + schedules.length > 0 && (
        <div className="flex flex-wrap items-center gap-x-4 border-b bg-panel px-4 py-1">
          {sequences.map((sequence) => (
            <span key={sequence.name} className="flex items-center">
              <Button variant="quiet" onClick={() => select(sequence.tasks.map(taskId))}>
                Sequence {sequence.name}
              </Button>
              {sequence.saved && (
                <Button
                  variant="quiet"
                  icon={X}
                  needs="editor"
                  aria-label={`Delete the sequence ${sequence.name}`}
                  onClick={() => setDoomed(sequence.name)}
                />
              )}
            </span>
          ))}
          {schedules.map((schedule) => (
            <span key={schedule.name} className="text-soft">
              Schedule {schedule.name} (<code>{schedule.cron}</code>), next <When at={schedule.nextAt} />
            </span>
          ))}
        </div>
      )}
      {canEdit ? (
        <Suspense fallback={<Loading />}>
          <Editor definition={definition} />
        </Suspense>
      ) : (
        <div className="relative flex flex-1 flex-col md:min-h-0">
          <Graph definition={definition} selected={selected} onSelect={select} />
          <Inspector definition={definition} selected={selected} onClose={() => select([])} />
        </div>
      )}
      {doomed && (
        <ActionDialog
          danger
          title={`Delete the sequence ${doomed}?`}
          description="Its tasks stay."
          verb="Delete"
          act={() => remove(doomed)}
          onClose={() => setDoomed(undefined)}
        />
      )}
    </>
  );
}
