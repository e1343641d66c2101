import { keepPreviousData, useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { useState } from "react";
import { api, type QueryOf } from "@/components/api/queries";
import { Button } from "@/components/ui/button";
import { Check } from "@/components/ui/fields";
import { ErrorText, LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { Scalar } from "@/components/values/scalar";
import { styleOf } from "@/server/domain/display";
import { counted, listed } from "@/server/domain/wording";
import { isNumeric } from "./columns";

const PAGE_ROWS = 50;
const WIDE_COLUMNS = 12;
const COLORS = { added: "text-done", removed: "text-failed", changed: "text-stale" };

/** `contents` is any value that changes when either table does. */
export function DiffView({
  id,
  node,
  against,
  contents,
}: {
  id: string;
  node: string;
  against: QueryOf<"diffRows">;
  contents: unknown;
}) {
  const [key, setKey] = useState<string[]>();
  const [offset, setOffset] = useState(0);
  const read = (query: QueryOf<"diffRows">) => ({
    queryKey: ["diff", id, node, against, contents, query],
    queryFn: () => api.diffRows({ id, node, query: { ...against, limit: PAGE_ROWS, ...query } }),
  });
  const usual = useQuery(read({ key: undefined, offset: 0 }));
  const chosen = useQuery({
    ...read({ key: key?.length ? key : undefined, offset }),
    placeholderData: keepPreviousData,
  });
  const data = chosen.data ?? usual.data;
  if (!data) return <LoadingOrError error={usual.error} />;
  const { added, removed, changed, same } = data.counts;
  const keyNow = key ?? data.key;
  const valuesIn = (name: string) => data.rows.flatMap(({ before, after }) => [before?.[name], after?.[name]]);
  const changedIn = new Map(data.changedCells.map(({ row, columns }) => [row, new Set(columns)]));
  // In a wide table, a changed cell would be scrolled out of view.
  const changedNames = new Set(data.changedCells.flatMap(({ columns }) => columns));
  const isNarrowed = data.columns.length > WIDE_COLUMNS && data.rows.every(({ change }) => change === "changed");
  const columns = data.columns.filter(
    ({ name }, at) => !isNarrowed || at === 0 || changedNames.has(name) || data.key.includes(name),
  );
  const styles = new Map(columns.map(({ name }) => [name, styleOf(valuesIn(name))]));
  return (
    <div className="flex min-h-0 flex-col">
      <div className="flex flex-wrap items-center gap-x-3 px-3 py-1.5">
        <span className="font-medium">
          {added} added, {removed} removed, {changed} changed, {same} the same
        </span>
        {data.addedColumns.length > 0 && <span className="text-done">New columns: {listed(data.addedColumns)}</span>}
        {data.removedColumns.length > 0 && (
          <span className="text-failed">Dropped columns: {listed(data.removedColumns)}</span>
        )}
        {data.rows.length > 0 && columns.length < data.columns.length && (
          <span className="text-soft">
            Not shown: {counted(data.columns.length - columns.length, "column")} with no change here
          </span>
        )}
        <span className="ml-auto text-soft">Rows are matched by</span>
        {data.columns
          .filter(({ type }) => type !== "number")
          .slice(0, 12)
          .map(({ name }) => (
            <Check
              key={name}
              label={name}
              checked={keyNow.includes(name)}
              onChange={(isKey) => {
                setKey(isKey ? [...keyNow, name] : keyNow.filter((each) => each !== name));
                setOffset(0);
              }}
            />
          ))}
        <ErrorText error={chosen.error} />
      </div>
      {!chosen.error && data.rows.length > 0 && (
        <ScrollArea aria-label={`Differences in ${node}`} className="max-h-96 flex-auto border-t">
          <table className="sheet">
            <thead>
              <tr>
                <th>Change</th>
                {columns.map((column) => (
                  <th key={column.name} className={clsx(isNumeric(column) && "text-right")}>
                    {column.name}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>
              {[...data.rows.entries()].map(([n, { change, before, after }]) => (
                <tr key={n}>
                  <td className={COLORS[change]}>{change}</td>
                  {columns.map((column) => (
                    <td
                      key={column.name}
                      className={clsx(
                        isNumeric(column) && "text-right",
                        changedIn.get(n)?.has(column.name) && "bg-stale/10",
                      )}
                    >
                      {before && changedIn.get(n)?.has(column.name) && (
                        <del className="mr-2 text-soft">
                          <Scalar value={before[column.name]} style={styles.get(column.name)} />
                        </del>
                      )}
                      <Scalar value={(after ?? before)?.[column.name]} style={styles.get(column.name)} />
                    </td>
                  ))}
                </tr>
              ))}
            </tbody>
          </table>
        </ScrollArea>
      )}
      {added + removed + changed > PAGE_ROWS && (
        <div className="flex gap-2 border-t p-2">
          <Button unavailable={offset === 0 && "This is the first page"} onClick={() => setOffset(offset - PAGE_ROWS)}>
            Previous
          </Button>
          <Button
            unavailable={offset + PAGE_ROWS >= added + removed + changed && "This is the last page"}
            onClick={() => setOffset(offset + PAGE_ROWS)}
          >
            Next
          </Button>
        </div>
      )}
    </div>
  );
}
