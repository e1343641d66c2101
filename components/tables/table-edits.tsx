import { Plus } from "lucide-react";
import { useState } from "react";
import { api, type Shown } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { Button } from "@/components/ui/button";
import { ErrorText } from "@/components/ui/notices";

/** Typed text by row and column. Rows past the table's own are new ones. */
export type Edits = { cells: Record<number, Record<string, string>>; removed: number[]; added: number };

export const NO_EDITS: Edits = { cells: {}, removed: [], added: 0 };

function requestFor({ cells, removed, added }: Edits, total: number) {
  const valuesOf = (row: number) =>
    Object.entries(cells[row] ?? {}).map(([column, text]) => ({ row, column, value: text === "" ? null : text }));
  const newRows = Array.from({ length: added }, (_, n) => total + n).filter((row) => !removed.includes(row));
  return {
    cells: Object.keys(cells)
      .map(Number)
      .filter((row) => row < total)
      .flatMap(valuesOf),
    remove: removed.filter((row) => row < total),
    add: newRows.map((row) => Object.fromEntries(valuesOf(row).map(({ column, value }) => [column, value]))),
  };
}

export function EditBar({
  shown,
  total,
  edits,
  onChange,
}: {
  shown: Shown;
  total: number;
  edits: Edits;
  onChange(edits: Edits | undefined): void;
}) {
  const { scenarioId: id, node, view } = shown;
  const [comment, setComment] = useState("");
  const save = useScenarioChange(id, () =>
    api.editRows({
      id,
      node: node.name,
      body: { ...requestFor(edits, total), fingerprint: view.fingerprint ?? "", comment: comment || undefined },
    }),
  );
  return (
    <>
      <Button icon={Plus} onClick={() => onChange({ ...edits, added: edits.added + 1 })}>
        Add a row
      </Button>
      <span className="mr-auto">An empty cell becomes null.</span>
      <ErrorText error={save.error} />
      <input
        aria-label="Comment"
        placeholder="Why? (optional)"
        className="control-small"
        value={comment}
        onChange={({ target }) => setComment(target.value)}
      />
      <Button onClick={() => onChange(undefined)}>Discard</Button>
      <Button
        look="primary"
        unavailable={edits === NO_EDITS && "Nothing was changed"}
        onClick={() => save.mutate(undefined, { onSuccess: () => onChange(undefined) })}
      >
        Save as a new version
      </Button>
    </>
  );
}
