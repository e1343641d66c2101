"use client";

import { useInfiniteQuery } from "@tanstack/react-query";
import Link from "next/link";
import { Button } from "@/components/ui/button";
import { Hint, LoadingOrError } from "@/components/ui/notices";
import { Headings, Page, TableCard } from "@/components/ui/page";
import { Status } from "@/components/ui/status";
import { When } from "@/components/ui/time";
import { counted } from "@/server/domain/wording";
import { studiesQuery } from "./study-queries";

export function StudiesPage() {
  const { data, error, hasNextPage, fetchNextPage } = useInfiniteQuery(studiesQuery);
  const studies = data?.pages.flatMap(({ items }) => items);
  return (
    <Page title="Studies">
      {!studies ? (
        <LoadingOrError error={error} />
      ) : studies.length === 0 ? (
        <Hint>
          No studies yet. To start one, an editor opens a scenario and presses Ask. A study shows which input matters,
          what might happen or what is best.
        </Hint>
      ) : (
        <TableCard
          label="Studies"
          head={<Headings words={["Question and answer", "Scenario", "Status", "Trials", "Asked"]} />}
        >
          {studies.map(
            ({ id, name, pipeline, scenarioName, otherName, summary, reason, status, trials, author, createdAt }) => (
              <tr key={id} className="hover:bg-hover">
                <td className="wrap-anywhere min-w-64 whitespace-normal">
                  <Link href={`/studies/${id}`} prefetch={false} className="font-medium hover:underline">
                    {name}
                  </Link>
                  {summary && <p className="text-soft">{summary}</p>}
                </td>
                <td className="wrap-anywhere min-w-32 whitespace-normal">
                  {[scenarioName, otherName].filter(Boolean).join(" against ")}
                  <p className="text-soft">{pipeline}</p>
                </td>
                <td title={reason && `Stale because ${reason}`}>
                  <Status status={reason && status === "completed" ? "stale" : status} />
                </td>
                <td>
                  {counted(trials.done, "trial")}{" "}
                  {trials.failed > 0 && <span className="text-failed">and {trials.failed} failed</span>}
                </td>
                <td className="text-soft">
                  <When at={createdAt} /> by {author}
                </td>
              </tr>
            ),
          )}
        </TableCard>
      )}
      {hasNextPage && (
        <Button className="self-start" onClick={() => fetchNextPage()}>
          Show more studies
        </Button>
      )}
    </Page>
  );
}
