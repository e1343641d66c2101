import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { X } from "lucide-react";
import { useState } from "react";
import { api, type ShownNode } from "@/components/api/queries";
import type { RowsColumn } from "@/components/tables/columns";
import { Button } from "@/components/ui/button";
import { Check, Choice, SearchBox } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import type { CellValue } from "@/server/domain/rules";
import { clipped } from "@/server/domain/wording";
import type { DraftCondition } from "./rule-draft";

type ChoicesProps = { shown: ShownNode; column: string; values: CellValue[]; onChange(values: CellValue[]): void };

/** A filter gives a number as text, which counts as the same choice. */
const isSame = (a: CellValue, b: CellValue) => (a === null || b === null ? a === b : String(a) === String(b));

function ValueChoices({ shown: { scenarioId: id, view }, column, values, onChange }: ChoicesProps) {
  const [search, setSearch] = useState<string>();
  const { data, error } = useQuery({
    queryKey: ["column-values", id, view.name, view.fingerprint, column, search],
    queryFn: ({ signal }) => api.listColumnValues({ id, node: view.name, query: { column, search }, signal }),
    placeholderData: keepPreviousData,
  });
  const found = (data?.items ?? []) as CellValue[];
  const offered = [...values.filter((value) => !found.some((each) => isSame(each, value))), ...found];
  return (
    <fieldset
      aria-label={`Values of ${column}`}
      className="flex max-h-28 min-w-0 flex-1 basis-64 flex-wrap gap-x-4 overflow-auto"
    >
      {(data?.hasMore || search) && <SearchBox label="Find other values" value={search} onChange={setSearch} />}
      {offered.map((value) => (
        <Check
          key={JSON.stringify(value)}
          label={value === null ? "(empty)" : clipped(String(value), 60)}
          checked={values.some((each) => isSame(each, value))}
          onChange={(isOn) => onChange(isOn ? [...values, value] : values.filter((each) => !isSame(each, value)))}
        />
      ))}
      <ErrorText error={error} />
    </fieldset>
  );
}

type Props = {
  shown: ShownNode;
  columns: RowsColumn[];
  conditions: DraftCondition[];
  onChange(conditions: DraftCondition[]): void;
};

/** Which rows a rule applies to. */
export function ConditionFields({ shown, columns, conditions, onChange }: Props) {
  const typeOf = (name: string) => columns.find((each) => each.name === name)?.type;
  const free = columns.filter(({ name }) => !conditions.some(({ column }) => column === name));
  const add = (column = "") =>
    onChange([
      ...conditions,
      { column, values: ["string", "boolean"].includes(typeOf(column) ?? "") ? [] : undefined },
    ]);
  return (
    <fieldset className="flex min-w-0 flex-col gap-2">
      <legend className="mb-1 font-medium">{conditions.length > 0 ? "In the rows where" : "In all rows"}</legend>
      {conditions.map((condition, n) => {
        const { column, values } = condition;
        const change = (part: Partial<DraftCondition>) => onChange(conditions.with(n, { ...condition, ...part }));
        return (
          <div key={column} className="flex flex-wrap items-start gap-2">
            <span className="wrap-anywhere w-28 pt-1">{column}</span>
            <Choice
              label={`Condition on ${column}`}
              value={values ? "values" : "range"}
              options={[
                ["values", "is"],
                ["range", "is between"],
              ]}
              onChange={(kind) => change({ values: kind === "values" ? [] : undefined })}
            />
            {values ? (
              <ValueChoices {...{ shown, column, values }} onChange={(next) => change({ values: next })} />
            ) : (
              (["min", "max"] as const).map((end) => (
                <input
                  key={end}
                  aria-label={`${end === "min" ? "Lowest" : "Highest"} ${column}`}
                  placeholder={end === "min" ? "no lowest" : "no highest"}
                  type={typeOf(column) === "date" ? "date" : "text"}
                  className="control-small w-36"
                  value={condition[end] ?? ""}
                  onChange={({ target }) => change({ [end]: target.value })}
                />
              ))
            )}
            <Button
              variant="quiet"
              icon={X}
              removes
              className="ml-auto"
              aria-label={`Remove the condition on ${column}`}
              onClick={() => onChange(conditions.toSpliced(n, 1))}
            />
          </div>
        );
      })}
      {free.length > 0 && (
        <span>
          <Choice
            label="Add a condition"
            none="Add a condition…"
            options={free.map(({ name }) => name)}
            onChange={add}
          />
        </span>
      )}
    </fieldset>
  );
}
