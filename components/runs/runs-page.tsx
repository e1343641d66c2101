"use client";

import { useInfiniteQuery, useQuery } from "@tanstack/react-query";
import { X } from "lucide-react";
import Link from "next/link";
import { projectsQuery, runsQuery } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { Choice } from "@/components/ui/fields";
import { Hint, LoadingOrError } from "@/components/ui/notices";
import { Headings, Page, TableCard } from "@/components/ui/page";
import { STATUS, Status } from "@/components/ui/status";
import { Elapsed, When } from "@/components/ui/time";
import { useUrlParam } from "@/components/ui/use-url-param";
import { withReadableRows } from "@/components/values/failed-rows";
import { labelOf } from "@/server/domain/display";
import { type JobStatus, RUN_STATUSES, type RunStatus } from "@/server/domain/status";

export function RunsPage() {
  const [pipeline, setPipeline] = useUrlParam("pipeline");
  const [status, setStatus] = useUrlParam("status");
  const [scenario, setScenario] = useUrlParam("scenario");
  const pipelines = useQuery(projectsQuery).data?.flatMap((project) => project.pipelines) ?? [];
  const { data, error, hasNextPage, fetchNextPage } = useInfiniteQuery(
    runsQuery({ pipeline, scenario, status: status as RunStatus }),
  );
  const runs = data?.pages.flatMap(({ items }) => items);
  const filters = (
    <>
      {scenario && (
        <Button icon={X} onClick={() => setScenario(undefined)}>
          One scenario
        </Button>
      )}
      <Choice
        label="Pipeline"
        none="All pipelines"
        value={pipeline}
        options={pipelines.map((each) => [each.name, labelOf(each)] as const)}
        onChange={setPipeline}
      />
      <Choice
        label="Status"
        none="Any status"
        value={status}
        options={RUN_STATUSES.map((each) => [each, STATUS[each].word] as const)}
        onChange={setStatus}
      />
    </>
  );
  return (
    <Page title="Runs" actions={filters}>
      {!runs ? (
        <LoadingOrError error={error} />
      ) : runs.length === 0 ? (
        <Hint>No runs to show. Each time someone presses Run on a scenario, the run is listed here.</Hint>
      ) : (
        <TableCard label="Runs" head={<Headings words={["Scenario", "Status", "Jobs", "Took", "By", "Submitted"]} />}>
          {runs.map((run) => (
            <tr key={run.id} className="hover:bg-hover">
              <td>
                <span className="flex gap-1">
                  <Link
                    href={`/runs/${run.id}`}
                    prefetch={false}
                    title={run.scenario}
                    className="max-w-72 truncate font-medium hover:underline"
                  >
                    {run.scenario}
                  </Link>
                  <span className="max-w-32 truncate text-soft">{run.pipeline}</span>
                </span>
              </td>
              <td>
                <Status status={run.status} />
              </td>
              <td className="max-w-sm truncate" title={run.error}>
                {run.error ? (
                  <span className="text-failed">{withReadableRows(run.error)}</span>
                ) : (
                  Object.entries(run.jobs)
                    .map(([each, count]) => `${count} ${STATUS[each as JobStatus].word.toLowerCase()}`)
                    .join(", ")
                )}
              </td>
              <td>
                <Elapsed from={run.createdAt} to={run.endedAt} />
              </td>
              <td className="max-w-48 truncate text-soft">{run.author}</td>
              <td className="text-soft">
                <When at={run.createdAt} />
              </td>
            </tr>
          ))}
        </TableCard>
      )}
      {hasNextPage && (
        <Button className="self-start" onClick={() => fetchNextPage()}>
          Show older runs
        </Button>
      )}
    </Page>
  );
}
