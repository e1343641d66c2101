import { Filter, X } from "lucide-react";
import { useState } from "react";
import { Button } from "@/components/ui/button";
import { Choice, SearchBox } from "@/components/ui/fields";
import { displayOf } from "@/server/domain/display";
import type { NodeDef } from "@/server/domain/node-definition";
import { readNumber } from "@/server/domain/number-text";
import { isNumeric, type RowsColumn } from "./columns";

export type RowChoice = { search?: string; filter?: string[]; sort?: string; order?: "asc" | "desc" };

const OPERATORS = [
  "=",
  "!=",
  "<",
  "<=",
  ">",
  ">=",
  "contains",
  ["null", "is null"],
  ["not null", "is not null"],
] as const;

export function FilterBar({
  node,
  columns,
  choice,
  onChange,
}: {
  node: NodeDef;
  columns: RowsColumn[];
  choice: RowChoice;
  onChange(choice: RowChoice): void;
}) {
  const [draft, setDraft] = useState<[column: string, operator: string, value: string]>();
  const { filter = [] } = choice;
  /** A number may be typed as the table displays it. Anything else is left for the server to reject. */
  function conditionOf([name, operator, text]: [string, string, string]): string[] {
    if (operator.endsWith("null")) return [name, operator];
    const isNumber = operator !== "contains" && columns.some((column) => column.name === name && isNumeric(column));
    const read = isNumber && Number.isNaN(Number(text)) ? readNumber(text, displayOf(node, name)) : undefined;
    return [name, operator, read?.exact?.text ?? String(read?.value ?? text)];
  }
  return (
    <>
      <SearchBox label="Search the rows" value={choice.search} onChange={(search) => onChange({ ...choice, search })} />
      {filter.map((each) => (
        <Button
          key={each}
          icon={X}
          removes
          title="Remove this filter"
          onClick={() => onChange({ ...choice, filter: filter.filter((other) => other !== each) })}
        >
          {JSON.parse(each).join(" ")}
        </Button>
      ))}
      {draft ? (
        <form
          className="flex flex-wrap gap-1"
          onSubmit={(event) => {
            event.preventDefault();
            onChange({
              ...choice,
              filter: [...new Set([...filter, JSON.stringify(conditionOf(draft))])],
            });
            setDraft(undefined);
          }}
        >
          <Choice
            label="Column"
            value={draft[0]}
            options={columns.map(({ name }) => name)}
            onChange={(column = "") => setDraft([column, draft[1], draft[2]])}
          />
          <Choice
            label="Operator"
            value={draft[1]}
            options={OPERATORS}
            onChange={(operator = "") => setDraft([draft[0], operator, draft[2]])}
          />
          {!draft[1].endsWith("null") && (
            <input
              aria-label="Value"
              className="control-small w-28"
              value={draft[2]}
              onChange={({ target }) => setDraft([draft[0], draft[1], target.value])}
            />
          )}
          <Button type="submit">Apply</Button>
          <Button variant="quiet" icon={X} aria-label="Drop this filter" onClick={() => setDraft(undefined)} />
        </form>
      ) : (
        <Button variant="quiet" icon={Filter} onClick={() => setDraft([columns[0]?.name ?? "", "=", ""])}>
          Filter
        </Button>
      )}
    </>
  );
}
