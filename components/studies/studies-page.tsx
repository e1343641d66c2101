"use client";

import { useInfiniteQuery } from "@tanstack/react-query";
import Link from "next/link";
import { Button } from "@/components/ui/button";
import { Awaited, Hint } from "@/components/ui/notices";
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
        <Awaited error={error} />
      ) : studies.length === 0 ? (
        <Hint>
          None yet. Open a scenario and press Ask, to learn which input matters, what might happen or what is best.
        </Hint>
      ) : (
        <TableCard label="Studies" head={<Headings words={["Question", "Pipeline", "Status", "Trials", "Asked"]} />}>
          {studies.map(({ id, name, pipeline, status, trials, author, createdAt }) => (
            <tr key={id} className="hover:bg-hover">
              <td className="max-w-96 truncate">
                <Link href={`/studies/${id}`} prefetch={false} className="font-medium hover:underline">
                  {name}
                </Link>
              </td>
              <td>{pipeline}</td>
              <td>
                <Status status={status} />
              </td>
              <td>
                {counted(trials.done, "trial")}{" "}
                {trials.failed > 0 && <span className="text-failed">and {trials.failed} failed</span>}
              </td>
              <td className="text-soft">
                <When at={createdAt} /> by {author}
              </td>
            </tr>
          ))}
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
