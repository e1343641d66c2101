import { useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { ErrorText } from "@/components/ui/notices";
import { Headings, Section, TableCard } from "@/components/ui/page";
import type { MovedPipeline } from "@/server/contracts/access-routes";

export function MovedPipelines() {
  const { data, error, refetch } = useQuery({
    queryKey: ["moved pipelines"],
    queryFn: () => api.listMovedPipelines({}),
  });
  const [confirming, setConfirming] = useState<MovedPipeline>();
  if (!data?.items.length) return <ErrorText error={error} />;
  return (
    <Section title="Pipelines that moved between projects">
      <p className="text-soft">
        Accounts and tokens that are limited to the new project cannot see these until you confirm the move.
      </p>
      <TableCard label="Moved pipelines" head={<Headings words={["Pipeline", "Was in", "Now in", "Action"]} />}>
        {data.items.map((moved) => (
          <tr key={moved.name}>
            <th scope="row">{moved.name}</th>
            <td>{moved.from.join(", ") || "unknown"}</td>
            <td>{moved.project}</td>
            <td>
              <Button onClick={() => setConfirming(moved)}>Confirm…</Button>
            </td>
          </tr>
        ))}
      </TableCard>
      {confirming && (
        <ActionDialog
          title={`Give ${confirming.name} to ${confirming.project}?`}
          description={`Everyone with access to ${confirming.project} will see all of its scenarios, runs, studies and data, including those from before the move.`}
          verb="Confirm"
          act={() => api.confirmMove({ name: confirming.name }).then(() => refetch())}
          onClose={() => setConfirming(undefined)}
        />
      )}
    </Section>
  );
}
