import { useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { useId, useState } from "react";
import { api, type Shown } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { isNumeric } from "@/components/tables/columns";
import { ActionDialog } from "@/components/ui/dialog";
import { Choice, TextField } from "@/components/ui/fields";
import { ErrorText, Loading } from "@/components/ui/notices";
import { TableCard } from "@/components/ui/page";
import { Scalar } from "@/components/values/scalar";
import { counted, formatBytes } from "@/server/domain/wording";
import { stageFile } from "./stage-file";

const CORRECTIONS = {
  sep: [
    "Separator",
    [
      [",", "comma"],
      [";", "semicolon"],
      ["\t", "tab"],
      ["|", "pipe"],
      [" ", "spaces"],
    ],
  ],
  encoding: [
    "Encoding",
    [
      "utf-8",
      "utf-16le",
      "windows-1252",
      "windows-1250",
      "windows-1251",
      "macintosh",
      "shift_jis",
      "gb18030",
      "big5",
      "euc-kr",
    ],
  ],
  decimal: [
    "Decimal sign",
    [
      [".", "point: 1,234.5"],
      [",", "comma: 1.234,5"],
    ],
  ],
  dateOrder: [
    "Dates",
    [
      ["dmy", "day first"],
      ["mdy", "month first"],
    ],
  ],
  skipRows: ["Header", Array.from({ length: 20 }, (_, n) => [String(n), `in row ${n + 1}`] as const)],
  rowsBelow: [
    "Rows beneath the table",
    [
      ["skip", "leave them out"],
      ["keep", "read them as data"],
    ],
  ],
} as const;

/** Sends the file, shows how it was read and lets the person correct that. The node changes only when they save. */
export function UploadDialog({ shown, file, onClose }: { shown: Shown; file: File; onClose(): void }) {
  const { scenarioId: id, node } = shown;
  const ref = { id, node: node.name };
  const [revision] = useState(shown.view.revision);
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
  const correct = (option: string) => (value: string | undefined) =>
    setRead(Object.fromEntries(Object.entries({ ...read, [option]: value ?? "" }).filter(([, each]) => each)));
  return (
    <ActionDialog
      wide={node.type === "table"}
      title={`${file.name} as ${node.name}`}
      description={`${formatBytes(file.size)}${table ? `, ${counted(table.total, "row")}` : ""}. Nothing changes until you save it.`}
      verb="Save"
      unavailable={!preview.data ? "It has not been read yet" : problem && "It cannot be read"}
      act={save.mutateAsync}
      onClose={onClose}
    >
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
      {node.type === "table" && upload && (
        <div className="flex flex-wrap gap-2">
          {(sheets || read.sheet) && (
            <Choice
              label="Sheet"
              none="Sheet: the first"
              value={read.sheet}
              options={sheets ?? [read.sheet ?? ""]}
              onChange={correct("sheet")}
            />
          )}
          {Object.entries(CORRECTIONS).map(([option, [label, options]]) => (
            <Choice
              key={option}
              label={label}
              none={`${label}: detect`}
              value={read[option]}
              options={options}
              onChange={correct(option)}
            />
          ))}
        </div>
      )}
      <TextField label="Comment" placeholder="Why? (optional)" value={comment} onChange={setComment} />
    </ActionDialog>
  );
}
