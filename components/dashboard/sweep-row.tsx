import { Layers } from "lucide-react";
import Link from "next/link";
import { Status } from "@/components/ui/status";
import { When } from "@/components/ui/time";
import type { FoldedSweep } from "@/server/contracts/scenario-routes";
import { counted } from "@/server/domain/wording";

/** All scenarios of a sweep, as one row of the list. `columns` is the number of columns between name and date. */
export function SweepRow({
  sweep: { id, name, statuses },
  date,
  columns,
}: {
  sweep: FoldedSweep;
  date: string;
  columns: number;
}) {
  const size = statuses.reduce((sum, { scenarios }) => sum + scenarios, 0);
  return (
    <tr className="hover:bg-hover">
      <td className="pr-0">
        <Layers size={13} aria-label="A sweep" className="text-soft" />
      </td>
      <td>
        <Link href={`/sweeps/${id}`} prefetch={false} className="block max-w-72 truncate font-medium hover:underline">
          {name}
        </Link>
      </td>
      <td colSpan={columns}>
        <span className="flex items-center gap-4">
          {statuses.map(({ status, scenarios }) => (
            <span key={status} className="flex items-center gap-1">
              <Status status={status} />
              {statuses.length > 1 && scenarios.toLocaleString("en-US")}
            </span>
          ))}
          <Link href={`/?sweep=${id}`} prefetch={false} className="link">
            List its {counted(size, "scenario")}
          </Link>
        </span>
      </td>
      <td className="text-right text-soft">
        <When at={date} />
      </td>
    </tr>
  );
}
