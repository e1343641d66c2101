import { SlidersHorizontal } from "lucide-react";
import { useState } from "react";
import type { ShownNode } from "@/components/api/queries";
import type { RowsColumn } from "@/components/tables/columns";
import type { RowChoice } from "@/components/tables/filter-bar";
import { Button } from "@/components/ui/button";
import type { Json } from "@/server/domain/json";
import { listed } from "@/server/domain/wording";
import { AdjustDialog, type AdjustDialogStart } from "./adjust-dialog";
import { conditionsOfFilters, conditionsOfRows, newDraft } from "./rule-draft";

type Props = { shown: ShownNode; columns: RowsColumn[]; choice: RowChoice; rows: Record<string, Json>[] };

/** Starts a rule for the selected rows or, if there are none, for the rows that match the filters. */
export function AdjustButton({ shown, columns, choice: { filter = [], search }, rows }: Props) {
  const [opening, setOpening] = useState<AdjustDialogStart>();
  const table = { node: shown.node, columns };
  function begin(): AdjustDialogStart {
    if (rows.length > 0) return { draft: newDraft(table, conditionsOfRows(table, rows)), selected: rows.length };
    const { conditions, leftOut } = conditionsOfFilters(filter);
    const ignored = [...(search ? ["the search"] : []), ...leftOut.map((each) => `"${each}"`)];
    const notice = `A rule takes exact values, and ranges that include their ends. So it leaves out ${listed(ignored)}.`;
    return { draft: newDraft(table, conditions), notice: ignored.length > 0 ? notice : undefined };
  }
  return (
    <>
      <Button
        variant="quiet"
        icon={SlidersHorizontal}
        needs="editor"
        title="Change these rows by a rule"
        onClick={() => setOpening(begin())}
      >
        Adjust
      </Button>
      {opening && <AdjustDialog {...{ shown, columns }} {...opening} onClose={() => setOpening(undefined)} />}
    </>
  );
}
