import { Plus } from "lucide-react";
import { useState } from "react";
import { api, type ShownNode } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { Button } from "@/components/ui/button";
import { ErrorText } from "@/components/ui/notices";
import { MAX_EDITED_ROWS } from "@/server/domain/node-definition";
import { counted } from "@/server/domain/wording";

/** Typed text, by row and column. Rows past the end of the table are new. */
export type Edits = { cells: Record<number, Record<string, string>>; removed: number[]; added: number };

export const NO_EDITS: Edits = { cells: {}, removed: [], added: 0 };

/** With a primary key, edits are stored as rules, whatever the table's size. */
export function whyNotEditable({ node, view }: ShownNode, total: number): string | false {
  if (node.primaryKey) return false;
  if (view.rules?.length) return "A table with rules needs a primary_key for edits of its cells. Use Adjust instead";
  return (
    total > MAX_EDITED_ROWS && `Without a primary_key, up to ${counted(MAX_EDITED_ROWS, "row")} can be edited here`
  );
}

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
  latest,
  total,
  edits,
  onChange,
}: {
  /** The content that the edits were made on, and the node's current content. */
  shown: ShownNode;
  latest: ShownNode;
  total: number;
  edits: Edits;
  onChange(edits: Edits | undefined): void;
}) {
  const { scenarioId: id, node, view } = shown;
  const [comment, setComment] = useState("");
  const isOvertaken = latest.view.fingerprint !== view.fingerprint;
  // A file that changed at its path has no earlier version to go back to.
  const isLost = isOvertaken && !view.versionId && !latest.view.versionId;
  const save = useScenarioChange(id, () => {
    const over = isOvertaken ? { overwrite: true, version: view.versionId, revision: latest.view.revision } : {};
    const body = { ...requestFor(edits, total), fingerprint: view.fingerprint ?? "", comment: comment || undefined };
    return api.editRows({ id, node: node.name, body: { ...body, ...over } });
  });
  return (
    <>
      <Button icon={Plus} onClick={() => onChange({ ...edits, added: edits.added + 1 })}>
        Add a row
      </Button>
      {isOvertaken && !save.isPending ? (
        <span role="alert" className="mr-auto text-stale">
          {isLost
            ? `${node.path} has changed meanwhile.`
            : "Someone saved another version meanwhile. It stays in the history."}
        </span>
      ) : (
        <span className="mr-auto">An empty cell becomes null.</span>
      )}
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
        variant="primary"
        unavailable={
          edits === NO_EDITS
            ? "Nothing was changed"
            : isLost && "The table's rows have changed. Note your changes, and start again"
        }
        onClick={() => save.mutateAsync(undefined, { onSuccess: () => onChange(undefined) })}
      >
        {isOvertaken && !save.isPending
          ? "Overwrite with mine"
          : node.primaryKey
            ? "Save as rules"
            : "Save as a new version"}
      </Button>
    </>
  );
}
