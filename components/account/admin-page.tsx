"use client";

import { keepPreviousData, useInfiniteQuery } from "@tanstack/react-query";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { SearchBox } from "@/components/ui/fields";
import { ErrorPage, ErrorText, Loading } from "@/components/ui/notices";
import { Headings, Page, Section, TableCard } from "@/components/ui/page";
import { When } from "@/components/ui/time";
import { useUrlParam } from "@/components/ui/use-url-param";
import { limitText } from "@/server/domain/roles";
import { MovedPipelines } from "./moved-pipelines";
import { Tokens } from "./tokens";
import { useMe } from "./use-me";
import { Users } from "./users";

function AuditTrail() {
  const [actor, setActor] = useUrlParam("actor");
  const { data, error, hasNextPage, fetchNextPage } = useInfiniteQuery({
    queryKey: ["many", "audit", actor],
    queryFn: ({ pageParam: cursor }) => api.listAudit({ query: { actor, cursor } }),
    initialPageParam: undefined as number | undefined,
    getNextPageParam: ({ nextCursor }) => (nextCursor ? Number(nextCursor) : undefined),
    placeholderData: keepPreviousData,
  });
  return (
    <Section title="Audit trail" actions={<SearchBox label="Who" value={actor} onChange={setActor} />}>
      <ErrorText error={error} />
      <TableCard label="Entries" head={<Headings words={["When", "Who", "From", "Did", "Outcome", "To"]} />}>
        {[...(data?.pages.flatMap(({ items }) => items) ?? []).entries()].map(([n, entry]) => (
          <tr key={n}>
            <td className="text-soft">
              <When at={entry.at} />
            </td>
            <td>{entry.actor}</td>
            <td className="text-soft">{entry.address}</td>
            <td>{entry.action.replace(/[A-Z]/g, " $&").toLowerCase()}</td>
            <td className={entry.status < 400 ? "" : "text-failed"}>
              {entry.status < 400 ? "done" : `refused (${entry.status})`}
            </td>
            <td className="wrap-anywhere min-w-72 whitespace-normal text-soft">
              {entry.target.replace(/^\/api\/\w+/, "")}
            </td>
          </tr>
        ))}
      </TableCard>
      {hasNextPage && (
        <Button className="self-start" onClick={() => fetchNextPage()}>
          Show older entries
        </Button>
      )}
    </Section>
  );
}

export function AdminPage() {
  const me = useMe();
  if (!me) return <Loading />;
  if (me.role !== "admin") return <ErrorPage title="This page is for admins">Your role is {me.role}.</ErrorPage>;
  if (me.only)
    return (
      <ErrorPage title="This page is for admins of all projects">Your role applies to {limitText(me.only)}.</ErrorPage>
    );
  return (
    <Page title="Administration">
      <MovedPipelines />
      <Users />
      <Tokens me={me} />
      <AuditTrail />
    </Page>
  );
}
