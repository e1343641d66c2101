import { useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { useId, useState } from "react";
import { api, type ShownNode } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { isNumeric } from "@/components/tables/columns";
import { ActionDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import { ErrorText, Loading } from "@/components/ui/notices";
import { TableCard } from "@/components/ui/page";
import { Scalar } from "@/components/values/scalar";
import { counted, formatBytes, listed } from "@/server/domain/wording";
import { ReadOptions } from "./read-options";
import { stageFile } from "./stage-file";

/** `others` are the names of the other files that were dropped with `file`. */
type Props = { shown: ShownNode; file: File; others: string[]; onClose(): void };

/** Uploads the file, shows how it was read, and lets the user correct that. The node changes only when they save. */
export function UploadDialog({ shown, file, others, onClose }: Props) {
  const { scenarioId: id, node } = shown;
  const ref = { id, node: node.name };
  const { revision } = shown.view;
  const [openedAt] = useState(revision);
  const [sent, setSent] = useState(0);
  const [read, setRead] = useState<Record<string, string>>({});
  const [comment, setComment] = useState("");
  // No event may cause the file to be sent, or read, a second time.
  const once = { staleTime: "static", gcTime: 0 } as const;
  const staged = useQuery({
    queryKey: ["upload", useId()],
    queryFn: ({ signal }) => stageFile(ref, file, setSent, signal),
    ...once,
  });
  const upload = staged.data ?? "";
  const preview = useQuery({
    queryKey: ["upload", upload, read],
    queryFn: () => api.previewUpload({ ...ref, upload, body: { read } }),
    enabled: upload !== "",
    ...once,
  });
  const save = useScenarioChange(id, () =>
    api.saveUpload({ ...ref, upload, body: { read, revision, comment: comment || undefined } }),
  );
  const { table, notes = [], problem, sheets } = preview.data ?? {};
  const isOvertaken = revision !== openedAt && !save.isPending && !save.isSuccess;
  return (
    <ActionDialog
      wide={node.type === "table"}
      title={`${file.name} as ${node.name}`}
      description={`${formatBytes(file.size)}${table ? `, ${counted(table.total, "row")}` : ""}. Nothing changes until you save it.`}
      verb={isOvertaken ? "Overwrite with mine" : "Save"}
      unavailable={!preview.data ? "It has not been read yet" : problem && "It cannot be read"}
      act={save.mutateAsync}
      onClose={onClose}
    >
      {others.length > 0 && <p className="text-stale">A node takes one file, so this leaves out {listed(others)}.</p>}
      {staged.isPending && <progress aria-label="Upload" className="w-full" value={sent} />}
      {preview.isLoading && <Loading />}
      <ErrorText error={staged.error ?? preview.error ?? problem} />
      {notes.length > 0 && (
        <ul aria-label="What was detected" className="list-disc pl-4">
          {notes.map((note) => (
            <li key={note}>{note}</li>
          ))}
        </ul>
      )}
      {table && (
        <TableCard
          label="Preview"
          head={table.columns.map((column) => (
            <th key={column.name} className={clsx(isNumeric(column) && "text-right")}>
              {column.name} <span className="block font-normal text-[11px]">{column.type}</span>
            </th>
          ))}
        >
          {[...table.rows.entries()].map(([n, row]) => (
            <tr key={n}>
              {table.columns.map((column) => (
                <td key={column.name} className={clsx("max-w-64 truncate", isNumeric(column) && "text-right")}>
                  <Scalar value={row[column.name]} />
                </td>
              ))}
            </tr>
          ))}
        </TableCard>
      )}
      {node.type === "table" && upload && <ReadOptions read={read} sheets={sheets} onChange={setRead} />}
      {isOvertaken && (
        <p role="alert" className="text-stale">
          Someone changed {node.name} while this was open. Their version stays in the history if you save yours over it.
        </p>
      )}
      <TextField label="Comment" placeholder="Why? (optional)" value={comment} onChange={setComment} />
    </ActionDialog>
  );
}
