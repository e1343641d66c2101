import { keepPreviousData, useQueries, useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { ListChecks, Pencil, Trash2, Undo2 } from "lucide-react";
import { useEffect, useState } from "react";
import { rowsQuery, type ShownNode } from "@/components/api/queries";
import { AdjustButton } from "@/components/rules/adjust-button";
import { Button } from "@/components/ui/button";
import { ErrorText, Hint, LoadingOrError } from "@/components/ui/notices";
import { TextBox } from "@/components/ui/text-box";
import { useUnsavedWork } from "@/components/ui/unsaved-work";
import { Scalar } from "@/components/values/scalar";
import { nothingIn } from "@/components/values/value-view";
import { displayOf, labelOf, styleOf } from "@/server/domain/display";
import type { Json } from "@/server/domain/json";
import { takesUpload } from "@/server/domain/node-definition";
import { takesRules } from "@/server/domain/rule-steps";
import { isTruncatedCell } from "@/server/domain/truncated-cells";
import { counted } from "@/server/domain/wording";
import { isNumeric, type RowsColumn } from "./columns";
import { FilterBar, type RowChoice } from "./filter-bar";
import { Heading } from "./heading";
import { HEAD_PX, ROW_PX, RowWindow, useRowWindow } from "./row-window";
import { EditBar, type Edits, NO_EDITS, whyNotEditable } from "./table-edits";

const PAGE_ROWS = 200;

const cellText = (value: Json | undefined) =>
  value === null || value === undefined ? "" : typeof value === "object" ? JSON.stringify(value) : String(value);

/** With `plain`, the table has no toolbar, and takes the height of at most that many rows. */
type Props = { shown: ShownNode; plain?: number; canEdit?: boolean };
type TableEditProps = { latest: ShownNode; edits?: Edits; setEdits(edits: Edits | undefined): void };

/** While a user edits, the table keeps showing the version that they started with, even if others save. */
export function EditableTable({ shown: latest, ...props }: Props) {
  const [draft, setDraft] = useState<{ base: ShownNode; edits: Edits }>();
  const shown = draft?.base ?? latest;
  const setEdits = (edits: Edits | undefined) => setDraft(edits && { base: shown, edits });
  useUnsavedWork(draft && draft.edits !== NO_EDITS && `Your edits of ${labelOf(latest.node)}`, {
    lostWith: ["inspect", "tab", "on"],
    affectsRun: true,
  });
  // The key makes new content start at the top, and never show the old content's rows.
  return <TableView key={shown.view.fingerprint} {...props} {...{ shown, latest, setEdits }} edits={draft?.edits} />;
}

/** A table of any size. Only the rows in view are fetched and drawn; sorting and filtering happen on the server. */
function TableView({ shown, plain, canEdit, latest, edits, setEdits }: Props & TableEditProps) {
  const { node } = shown;
  const [choice, setChoice] = useState<RowChoice>({});
  const [selected, setSelected] = useState<ReadonlyMap<number, Record<string, Json>>>();
  const pageQuery = (page: number) =>
    rowsQuery(shown, { ...choice, offset: page * PAGE_ROWS, limit: PAGE_ROWS }, !plain);
  const head = useQuery({ ...pageQuery(0), placeholderData: keepPreviousData });
  const { columns = [], total = 0 } = head.data ?? {};
  // An output's own notes are already shown above it.
  const notes = (head.data?.notes ?? []).filter((note) => shown.view.fileName || !shown.view.notes?.includes(note));
  const { first, last, frame } = useRowWindow(total + (edits?.added ?? 0));
  const pages = [...new Set([first, Math.max(first, last - 1)].map((row) => Math.floor(row / PAGE_ROWS)))];
  const loaded = useQueries({ queries: pages.map(pageQuery) });
  const pageAt = (row: number) => loaded[pages.indexOf(Math.floor(row / PAGE_ROWS))]?.data;
  const rowAt = (row: number) => (row >= total ? {} : pageAt(row)?.rows[row % PAGE_ROWS]);
  /** Describes how a rule changed a cell. */
  function markAt(row: number, column: string): string | undefined {
    const mark = pageAt(row)?.marks?.find((each) => each.row === row % PAGE_ROWS);
    if (mark?.isAdded) return "Added by a rule";
    return mark && Object.hasOwn(mark.before, column) ? `Was ${mark.before[column] ?? "empty"}` : undefined;
  }
  function select(row: number, isOn: boolean): void {
    const next = new Map(selected);
    if (isOn) next.set(row, rowAt(row) ?? {});
    else next.delete(row);
    setSelected(next);
  }
  const added = edits?.added;
  useEffect(() => {
    if (added) frame.box.current?.scrollTo({ top: frame.box.current.scrollHeight });
  }, [added, frame.box]);

  const isChosen = Boolean(choice.search || choice.filter?.length);
  if (!head.data && !isChosen) return <LoadingOrError error={head.error} />;
  const choose = (next: RowChoice) => {
    setChoice(next);
    setSelected(selected && new Map());
    frame.box.current?.scrollTo({ top: 0 });
  };
  const toggleRow = (row: number) =>
    edits &&
    setEdits({
      ...edits,
      removed: edits.removed.includes(row) ? edits.removed.filter((each) => each !== row) : [...edits.removed, row],
    });

  const styles = new Map(columns.map(({ name }) => [name, styleOf(head.data?.rows.map((row) => row[name]) ?? [])]));

  function cell(row: number, column: RowsColumn) {
    const value = rowAt(row)?.[column.name];
    if (!rowAt(row)) return <span className="text-soft">…</span>;
    if (!edits)
      return (
        <Scalar
          value={value}
          isNumber={column.type === "number"}
          style={styles.get(column.name)}
          display={{ ...displayOf(node, column.name), unit: undefined }}
        />
      );
    const typed = edits.cells[row]?.[column.name];
    return (
      <TextBox
        rows={1}
        aria-label={`${column.name} of row ${row + 1}`}
        className={clsx(
          "block h-6 w-full min-w-24 resize-none rounded border px-1 [text-align:inherit]",
          typed !== undefined && "border-accent",
        )}
        value={typed ?? cellText(value)}
        disabled={edits.removed.includes(row) || isTruncatedCell(value)}
        title={isTruncatedCell(value) ? "This cell is too long to edit here. Download the table to edit it" : undefined}
        onChange={(text) =>
          setEdits({ ...edits, cells: { ...edits.cells, [row]: { ...edits.cells[row], [column.name]: text } } })
        }
      />
    );
  }

  return (
    <div
      className={clsx("flex min-h-0 flex-col", !plain && "flex-1")}
      style={plain ? { height: HEAD_PX + 14 + ROW_PX * Math.max(2, Math.min(total, plain)) } : undefined}
    >
      <RowWindow label={`Rows of ${node.name}`} frame={frame} endsWhole={plain !== undefined && total > 0}>
        <table className="whitespace-nowrap" aria-rowcount={total + 1}>
          <thead>
            <tr style={{ height: HEAD_PX }}>
              {selected && <td />}
              {columns.map((column) => (
                <Heading
                  key={column.name}
                  node={node}
                  column={column}
                  choice={choice}
                  onSort={edits ? undefined : choose}
                />
              ))}
              {edits && <td />}
            </tr>
          </thead>
          <tbody>
            {Array.from({ length: Math.max(0, last - first) }, (_, n) => first + n).map((row) => (
              <tr
                key={row}
                aria-rowindex={row + 2}
                style={{ height: ROW_PX }}
                className={clsx("border-t hover:bg-hover", edits?.removed.includes(row) && "opacity-40")}
              >
                {selected && (
                  <td className="w-px py-0 pl-4">
                    <input
                      type="checkbox"
                      aria-label={`Select row ${row + 1}`}
                      disabled={!rowAt(row)}
                      checked={selected.has(row)}
                      onChange={({ target }) => select(row, target.checked)}
                    />
                  </td>
                )}
                {columns.map((column) => (
                  <td
                    key={column.name}
                    title={markAt(row, column.name)}
                    className={clsx(
                      "max-w-96 truncate py-0",
                      edits ? "px-1" : "px-4",
                      isNumeric(column) && "text-right",
                      markAt(row, column.name) && "bg-accent/12 font-semibold",
                    )}
                  >
                    {cell(row, column)}
                  </td>
                ))}
                {edits && (
                  <td className="py-0">
                    <Button
                      variant="quiet"
                      className="h-6!"
                      icon={edits.removed.includes(row) ? Undo2 : Trash2}
                      aria-label={`${edits.removed.includes(row) ? "Keep" : "Remove"} row ${row + 1}`}
                      onClick={() => toggleRow(row)}
                    />
                  </td>
                )}
              </tr>
            ))}
          </tbody>
        </table>
        {last === 0 && !head.error && (
          <Hint>{isChosen ? "No row matches. Loosen the search or the filters." : nothingIn(node)}</Hint>
        )}
      </RowWindow>
      {!plain && (
        <div className="flex shrink-0 flex-wrap items-center gap-2 border-t px-4 py-1 text-soft">
          {edits ? (
            <EditBar shown={shown} latest={latest} total={total} edits={edits} onChange={setEdits} />
          ) : (
            <>
              <FilterBar node={node} columns={columns} choice={choice} onChange={choose} />
              <ErrorText error={head.error ?? loaded.find(({ error }) => error)?.error} />
              {notes.length > 0 && (
                <span title={notes.join("\n")} className="max-w-md truncate">
                  {notes.join(" ")}
                </span>
              )}
              <span className="ml-auto tabular-nums">
                {total > 0 && `${(first + 1).toLocaleString("en-US")} to ${last.toLocaleString("en-US")} of `}
                {counted(total, "row")}
              </span>
              {canEdit && takesRules(node) && (
                <>
                  <Button
                    variant="quiet"
                    icon={ListChecks}
                    aria-pressed={selected !== undefined}
                    onClick={() => setSelected(selected ? undefined : new Map())}
                  >
                    {selected ? `${selected.size} selected` : "Select"}
                  </Button>
                  <AdjustButton {...{ shown, columns, choice }} rows={[...(selected?.values() ?? [])]} />
                </>
              )}
              {canEdit && takesUpload(node) && (
                <Button
                  variant="quiet"
                  icon={Pencil}
                  needs="editor"
                  unavailable={
                    isChosen || choice.sort
                      ? "Clear the search, the filters and the sorting first"
                      : whyNotEditable(shown, total)
                  }
                  onClick={() => {
                    setSelected(undefined);
                    setEdits(NO_EDITS);
                  }}
                >
                  Edit
                </Button>
              )}
            </>
          )}
        </div>
      )}
    </div>
  );
}
