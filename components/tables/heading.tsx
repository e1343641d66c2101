import clsx from "clsx";
import { ArrowDown, ArrowUp } from "lucide-react";
import { displayOf } from "@/server/domain/display";
import type { NodeDef } from "@/server/domain/node-definition";
import { isNumeric, type RowsColumn } from "./columns";
import type { RowChoice } from "./filter-bar";

export function Heading({
  node,
  column,
  choice,
  onSort,
}: {
  node: NodeDef;
  column: RowsColumn;
  choice: RowChoice;
  onSort?(choice: RowChoice): void;
}) {
  const { title, unit } = displayOf(node, column.name);
  const order = choice.sort === column.name ? choice.order : undefined;
  const next =
    order === "desc"
      ? { sort: undefined, order: undefined }
      : { sort: column.name, order: order ? ("desc" as const) : ("asc" as const) };
  const Arrow = order === "asc" ? ArrowUp : ArrowDown;
  return (
    <th
      aria-sort={order && `${order}ending`}
      className={clsx("px-4 font-medium leading-tight", isNumeric(column) ? "text-right" : "text-left")}
    >
      <button
        type="button"
        disabled={!onSort}
        onClick={() => onSort?.({ ...choice, ...next })}
        className="text-[inherit] [text-align:inherit] enabled:cursor-pointer"
      >
        {order && <Arrow size={12} aria-hidden className="mr-1 inline text-accent" />}
        {title}
        <span className="block font-normal text-[11px] text-soft">{unit ?? column.type}</span>
      </button>
    </th>
  );
}
