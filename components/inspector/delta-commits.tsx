import { useQuery } from "@tanstack/react-query";
import { api, contentQuery, type ShownNode } from "@/components/api/queries";
import { LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { When } from "@/components/ui/time";
import type { DeltaHistory } from "@/server/contracts/table-resources";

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

export function DeltaCommits(shown: ShownNode) {
  const { view } = shown;
  const { data, error } = useQuery(contentQuery("commits", shown, {}, api.getDeltaHistory));
  if (!data) return <LoadingOrError error={error} />;
  return (
    <ScrollArea aria-label={`Commits of ${view.name}`}>
      <table className="sheet">
        <thead>
          <tr>
            <th>Version</th>
            <th>Time</th>
            <th>Operation</th>
            <th>Rows</th>
          </tr>
        </thead>
        <tbody>
          {data.commits.map((commit) => (
            <tr key={commit.version}>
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
