import { useQuery } from "@tanstack/react-query";
import { api } from "@/components/api/queries";
import { Awaited } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { When } from "@/components/ui/time";
import type { DeltaHistory, NodeView } from "@/server/contracts/resources";

const COUNTS = {
  inserted: ["numTargetRowsInserted", "num_target_rows_inserted"],
  updated: ["numTargetRowsUpdated", "numUpdatedRows", "num_target_rows_updated", "num_updated_rows"],
  deleted: ["numTargetRowsDeleted", "numDeletedRows", "num_target_rows_deleted", "num_deleted_rows"],
  written: ["numOutputRows", "num_added_rows"],
};

/** Spark and delta-rs name their counts differently. */
function rowsIn({ metrics }: DeltaHistory["commits"][number]): string {
  return Object.entries(COUNTS)
    .flatMap(([word, names]) =>
      names.filter((name) => Number(metrics[name]) > 0).map((name) => `${metrics[name]} ${word}`),
    )
    .join(", ");
}

export function DeltaCommits({ scenarioId: id, view }: { scenarioId: string; view: NodeView }) {
  const { data, error } = useQuery({
    queryKey: ["commits", id, view.name, view.fingerprint],
    queryFn: () => api.getDeltaHistory({ id, node: view.name }),
  });
  if (!data) return <Awaited error={error} />;
  return (
    <ScrollArea aria-label={`Commits of ${view.name}`}>
      <table className="whitespace-nowrap text-left">
        <thead>
          <tr className="border-b *:px-4 *:py-1 *:font-medium">
            <th>Version</th>
            <th>Time</th>
            <th>Operation</th>
            <th>Rows</th>
          </tr>
        </thead>
        <tbody>
          {data.commits.map((commit) => (
            <tr key={commit.version} className="border-b *:px-4 *:py-1">
              <td>
                {commit.version} {commit.version === data.version && <span className="text-accent">shown</span>}
              </td>
              <td>
                <When at={commit.at} />
              </td>
              <td>{commit.operation}</td>
              <td>{rowsIn(commit)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </ScrollArea>
  );
}
