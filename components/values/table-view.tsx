import { useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { ChevronLeft, ChevronRight } from "lucide-react";
import { useState } from "react";
import { rowsQuery } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { Awaited, Hint } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import type { NodeView } from "@/server/contracts/resources";
import type { NodeDef } from "@/server/domain/definition";
import { counted } from "@/server/domain/wording";
import { Scalar } from "./scalar";
import { nothingIn } from "./value-view";

const isNumeric = (type: string) => ["integer", "number", "decimal"].includes(type);

type Props = { scenarioId: string; node: NodeDef; view: NodeView; pageRows: number };

function Pages({ scenarioId, node, view, pageRows: limit }: Props) {
  const [offset, setOffset] = useState(0);
  const { data, error } = useQuery({
    ...rowsQuery(scenarioId, view, { offset, limit }),
    placeholderData: (before) => before,
  });
  if (!data || error) return <Awaited error={error} />;
  const { columns, rows, total } = data;
  return (
    <div className="flex min-h-0 flex-1 flex-col">
      <ScrollArea aria-label={`Rows of ${node.name}`}>
        <table className="whitespace-nowrap">
          <thead className="sticky top-0 bg-panel shadow-[0_1px_0_var(--color-line)]">
            <tr>
              {columns.map(({ name, type }) => (
                <th key={name} className={clsx("px-4 py-1 font-medium", isNumeric(type) ? "text-right" : "text-left")}>
                  {name}
                  <span className="block font-normal text-[11px] text-soft">{type}</span>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {[...rows.entries()].map(([position, row]) => (
              <tr key={position} className="border-b hover:bg-hover">
                {columns.map(({ name, type }) => (
                  <td key={name} className={clsx("max-w-96 truncate px-4 py-1", isNumeric(type) && "text-right")}>
                    <Scalar value={row[name]} fractional={type === "number"} />
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
        {total === 0 && <Hint>{nothingIn(node)}</Hint>}
      </ScrollArea>
      {total > limit && (
        <div className="flex shrink-0 items-center gap-1 border-t px-3 py-1 text-soft">
          <Button
            look="quiet"
            icon={ChevronLeft}
            aria-label="Previous page"
            unavailable={offset === 0 && "This is the first page"}
            onClick={() => setOffset(offset - limit)}
          />
          <Button
            look="quiet"
            icon={ChevronRight}
            aria-label="Next page"
            unavailable={offset + limit >= total && "This is the last page"}
            onClick={() => setOffset(offset + limit)}
          />
          {offset + 1} to {Math.min(total, offset + limit)} of {counted(total, "row")}
        </div>
      )}
    </div>
  );
}

/** New content begins at its first page, and never shows the rows of the old. */
export function TableView(props: Props) {
  return <Pages key={`${props.node.name} ${props.view.fingerprint}`} {...props} />;
}
