"use client";

import { useMutation, useQuery } from "@tanstack/react-query";
import { useMe } from "@/components/account/use-me";
import { api } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { ErrorPage, ErrorText, Loading, LoadingOrError } from "@/components/ui/notices";
import { Page, TableCard } from "@/components/ui/page";
import { formatBytes, freedText } from "@/server/domain/wording";

const AREAS: Record<string, string> = {
  outputs: "Task outputs",
  uploads: "Uploads and edited tables",
  sources: "Copies of input files",
  parts: "Partition files",
  manifests: "Lists of partition files",
  derived: "Converted copies, which can be rebuilt",
  logs: "Logs",
  code: "Source code of past runs",
  exchange: "Files exchanged with clusters",
  database: "The database",
};

export function StoragePage() {
  const me = useMe();
  if (!me) return <Loading />;
  if (!me.only) return <DiskUse />;
  return <ErrorPage title="Storage is shared by all projects">Its figures need access to all of them.</ErrorPage>;
}

function DiskUse() {
  const { data, error, refetch } = useQuery({ queryKey: ["storage"], queryFn: () => api.getStorage({}) });
  const plan = useMutation({ mutationFn: () => api.collectGarbage({ body: { dryRun: true } }) });
  const clean = useMutation({ mutationFn: () => api.collectGarbage({ body: {} }), onSuccess: () => refetch() });
  return (
    <Page
      title="Storage"
      actions={
        <Button needs="admin" onClick={() => plan.mutateAsync()}>
          Clean up…
        </Button>
      }
    >
      <ErrorText error={plan.error} />
      {clean.data && <p role="status">{freedText(clean.data)}</p>}
      {data ? (
        <>
          <p className="text-soft">
            Rookery uses {formatBytes(data.totalBytes)}, and the disk has {formatBytes(data.freeBytes)} free. Clean-up
            removes data that no scenario, history or run refers to, once it is older than {data.retention}.
          </p>
          <TableCard
            label="Disk use"
            head={
              <>
                <th>What</th>
                <th className="text-right">Size</th>
                <th className="w-1/2">Share</th>
              </>
            }
          >
            {Object.entries(data.areas).map(([area, bytes]) => (
              <tr key={area}>
                <th scope="row">{AREAS[area] ?? area}</th>
                <td className="text-right tabular-nums">{formatBytes(bytes)}</td>
                <td>
                  <span
                    className="block h-2 rounded-xs bg-accent"
                    style={{ width: `${(100 * bytes) / data.totalBytes}%` }}
                  />
                </td>
              </tr>
            ))}
          </TableCard>
        </>
      ) : (
        <LoadingOrError error={error} />
      )}
      {plan.data && (
        <ActionDialog
          danger
          title="Clean up?"
          description={freedText(plan.data)}
          verb="Clean up"
          act={clean.mutateAsync}
          onClose={plan.reset}
        />
      )}
    </Page>
  );
}
