import { Download } from "lucide-react";
import type { ShownNode } from "@/components/api/queries";
import { buttonClass } from "@/components/ui/button";
import { Choice } from "@/components/ui/fields";
import { Hint, LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import type { Breakdown } from "@/server/contracts/breakdown-routes";
import type { NodeDef } from "@/server/domain/node-definition";
import { groupLabel } from "@/server/domain/variance";
import { excelPath, useBreakdown } from "./use-breakdown";
import { useVarianceView } from "./use-variance-view";
import { formatsOf } from "./variance-table";

const MAX_CELLS = 5000;
const MAX_COLUMNS = 100;

/** `cells` is grouped by the row column and an optional second column. `across` is grouped by the second alone. */
function PivotGrid({ node, cells, across }: { node: NodeDef; cells: Breakdown; across?: Breakdown }) {
  const { by, rows = [], subtotals, total, measure } = cells;
  const columns = across?.rows ?? [];
  if (cells.rest || columns.length > MAX_COLUMNS)
    return (
      <Hint>
        That would be more than {MAX_COLUMNS} columns or {MAX_CELLS.toLocaleString("en-US")} cells. Choose columns with
        fewer values.
      </Hint>
    );
  const { amount } = formatsOf(node, cells);
  const idOf = (group: object) => JSON.stringify(Object.entries(group).sort());
  const sums = new Map(rows.map(({ group, values }) => [idOf(group), values[0]]));
  return (
    <ScrollArea aria-label={`${measure} by ${by.join(" and ")}`} className="flex-1">
      <table className="sheet ml-1 tabular-nums [&_td]:text-right">
        <thead>
          <tr>
            <th>{by[0]}</th>
            {columns.map(({ group }) => (
              <th key={idOf(group)} className="text-right">
                {groupLabel(group)}
              </th>
            ))}
            <th className="text-right">Total</th>
          </tr>
        </thead>
        <tbody>
          {(subtotals ?? rows).map(({ group, values }) => (
            <tr key={idOf(group)}>
              <th scope="row">{groupLabel(group)}</th>
              {columns.map((column) => (
                <td key={idOf(column.group)}>{amount(sums.get(idOf({ ...group, ...column.group })))}</td>
              ))}
              <td className="font-medium">{amount(values[0])}</td>
            </tr>
          ))}
          <tr className="font-semibold">
            <th scope="row">Total</th>
            {columns.map(({ group, values }) => (
              <td key={idOf(group)}>{amount(values[0])}</td>
            ))}
            <td>{amount(total[0])}</td>
          </tr>
        </tbody>
      </table>
    </ScrollArea>
  );
}

/** One scenario's table, summed by one column down and another across. */
export function Pivot({ scenarioId, node, view }: ShownNode) {
  const [chosen, change] = useVarianceView(node.name);
  const base = { scenarios: [scenarioId], node: node.name, measure: chosen.measure };
  const { data: overview, error } = useBreakdown(base, view.fingerprint);
  const by = chosen.by ?? overview?.dimensions.slice(0, 1) ?? [];
  const [down = "", across] = by;
  const question = { ...base, by, limit: MAX_CELLS };
  const cells = useBreakdown(question, view.fingerprint, by.length > 0);
  const columns = useBreakdown(
    { ...base, by: by.slice(1), limit: MAX_COLUMNS + 1 },
    view.fingerprint,
    across !== undefined,
  );
  if (!overview) return <LoadingOrError error={error} />;
  const { measure, measures, dimensions } = overview;
  if (by.length === 0) return <Hint>It has no column to group by. Name some as the node's dimensions.</Hint>;
  return (
    <>
      <div className="flex flex-wrap items-center gap-2 border-b px-4 py-1 text-soft">
        Sum of
        <Choice label="Measure" value={measure} options={measures} onChange={(next) => change({ measure: next })} />
        by
        <Choice
          label="Rows"
          value={down}
          options={dimensions}
          onChange={(next = "") => change({ by: [next, ...by.slice(1).filter((name) => name !== next)] })}
        />
        <Choice
          label="Columns"
          none="no columns"
          value={across}
          options={dimensions.filter((name) => name !== down)}
          onChange={(next) => change({ by: next ? [down, next] : [down] })}
        />
        <a href={excelPath(question)} download className={`${buttonClass("quiet")} ml-auto`}>
          <Download size={14} aria-hidden /> Excel
        </a>
      </div>
      {cells.data && (across === undefined || columns.data) ? (
        <PivotGrid node={node} cells={cells.data} across={across === undefined ? undefined : columns.data} />
      ) : (
        <LoadingOrError error={cells.error ?? columns.error} />
      )}
    </>
  );
}
