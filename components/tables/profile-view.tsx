import { useQuery } from "@tanstack/react-query";
import { api, contentQuery, type ShownNode } from "@/components/api/queries";
import { LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { Scalar } from "@/components/values/scalar";
import type { ProfileView } from "@/server/contracts/reports";
import { isNumeric } from "./columns";

function Spread({ column }: { column: ProfileView["columns"][number] }) {
  const words = column.histogram.map(({ label, count }) => `${label}: ${count.toLocaleString("en-US")}`);
  if (!isNumeric(column))
    return (
      <span className="block max-w-md truncate text-soft" title={words.join("\n")}>
        {words.join(" · ")}
      </span>
    );
  const most = Math.max(1, ...column.histogram.map(({ count }) => count));
  return (
    <span role="img" aria-label={`Histogram of ${column.name}`} className="flex h-6 w-44 items-end gap-px border-b">
      {column.histogram.map(({ label, count }, n) => (
        <span
          key={label}
          title={`from ${words[n]}`}
          className="flex-1 bg-accent"
          style={{ height: `${count && Math.max(4, (100 * count) / most)}%` }}
        />
      ))}
    </span>
  );
}

export function ColumnProfiles(shown: ShownNode) {
  const { data, error } = useQuery(contentQuery("profile", shown, {}, api.getProfile));
  if (!data) return <LoadingOrError error={error} />;
  return (
    <ScrollArea aria-label={`Profile of ${shown.node.name}`}>
      <table className="sheet ml-1">
        <thead>
          <tr>
            <th>Column</th>
            <th>Type</th>
            {["Nulls", "Distinct", "Least", "Mean", "Greatest"].map((word) => (
              <th key={word} className="text-right">
                {word}
              </th>
            ))}
            <th>Values</th>
          </tr>
        </thead>
        <tbody>
          {data.columns.map((column) => (
            <tr key={column.name}>
              <th scope="row">{column.name}</th>
              <td className="text-soft">{column.type}</td>
              {(["nulls", "distinct", "min", "mean", "max"] as const).map((fact) => (
                <td key={fact} className="max-w-48 truncate text-right">
                  {fact === "distinct" && column.isEstimate && "about "}
                  {column[fact] !== undefined && <Scalar value={column[fact]} />}
                </td>
              ))}
              <td>
                <Spread column={column} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </ScrollArea>
  );
}
