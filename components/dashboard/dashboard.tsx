"use client";

import { useInfiniteQuery, useMutation, useQuery } from "@tanstack/react-query";
import Link from "next/link";
import { api, projectsQuery, scenariosQuery } from "@/components/api/queries";
import { NewPipeline } from "@/components/pipeline/new-pipeline";
import { Button } from "@/components/ui/button";
import { FileButton } from "@/components/ui/file-button";
import { ErrorText, Hint, LoadingOrError } from "@/components/ui/notices";
import { Page } from "@/components/ui/page";
import { WORKING } from "@/components/ui/use-single-action";
import { setUrlParams, useUrlParams } from "@/components/ui/use-url-param";
import type { ScenarioSummary } from "@/server/contracts/scenario-resources";
import { BulkBar } from "./bulk-bar";
import { Filters, useScenarioFilters } from "./filters";
import { Overview } from "./overview";
import { PipelineCards } from "./pipeline-cards";
import { ScenarioList } from "./scenario-list";

export function Dashboard() {
  const { data: projects, error: projectsError } = useQuery(projectsQuery);
  const { query = {}, isFiltered } = useScenarioFilters();
  const { data, error, hasNextPage, fetchNextPage } = useInfiniteQuery(scenariosQuery(query));
  const picked = useUrlParams().getAll("pick");
  const importing = useMutation({ mutationFn: (body: File) => api.importScenario({ body }) });
  const loaded = data?.pages.flatMap(({ items }) => items);
  // An approved scenario is listed first in its cycle, even if it is too old to be on the loaded pages.
  const wantsLeaders = hasNextPage && !query.approved;
  const leaders = useInfiniteQuery({
    ...scenariosQuery({ ...query, approved: true, limit: 100 }),
    enabled: wantsLeaders,
  });
  const isMissing = ({ id, pipeline, cycle }: ScenarioSummary) =>
    loaded?.some((each) => each.pipeline === pipeline && each.cycle?.firstDay === cycle?.firstDay) &&
    !loaded.some((each) => each.id === id);
  const scenarios = loaded?.concat((wantsLeaders && leaders.data?.pages[0]?.items.filter(isMissing)) || []);
  const pipelines = projects?.flatMap((project) => project.pipelines) ?? [];
  const isFirstVisit = scenarios?.length === 0 && !isFiltered;
  const pick = (ids: string[], isPicked: boolean) =>
    setUrlParams({ pick: isPicked ? [...new Set([...picked, ...ids])] : picked.filter((id) => !ids.includes(id)) });
  return (
    <Page
      title="Scenarios"
      actions={
        <>
          <NewPipeline />
          <FileButton
            label={importing.isPending ? "Importing…" : "Import"}
            node="an import"
            needs="editor"
            unavailable={importing.isPending && WORKING}
            onPick={importing.mutate}
          />
        </>
      }
    >
      <ErrorText error={importing.error} />
      {importing.data && (
        <p role="status">
          Imported{" "}
          <Link className="link" href={`/scenarios/${importing.data.id}`}>
            {importing.data.name}
          </Link>
          . {importing.data.notes.join(" ")}
        </p>
      )}
      {projects && (scenarios || error) ? (
        <PipelineCards projects={projects} isFirstVisit={isFirstVisit} />
      ) : (
        <LoadingOrError error={projectsError} />
      )}
      {projects && (scenarios || error) && !isFirstVisit && (
        <>
          <Overview />
          <search className="flex flex-wrap items-center gap-1.5">
            <Filters pipelines={pipelines} />
          </search>
          <ErrorText error={error} />
          {scenarios?.length === 0 && <Hint>No scenario matches. Clear a filter.</Hint>}
          {[...new Set(scenarios?.map(({ pipeline }) => pipeline))].map((name) => (
            <ScenarioList
              key={name}
              title={name}
              pipeline={pipelines.find((each) => each.name === name)}
              scenarios={scenarios?.filter(({ pipeline }) => pipeline === name) ?? []}
              sweeps={data?.pages.flatMap(({ sweeps = [] }) => sweeps) ?? []}
              picked={picked}
              onPick={pick}
            />
          ))}
          {hasNextPage && (
            <Button className="self-start" onClick={() => fetchNextPage()}>
              Show more scenarios
            </Button>
          )}
          {picked.length > 0 && <BulkBar ids={picked} listed={scenarios ?? []} onDeleted={(ids) => pick(ids, false)} />}
        </>
      )}
    </Page>
  );
}
