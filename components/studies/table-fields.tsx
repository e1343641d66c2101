import { Plus, X } from "lucide-react";
import { Button } from "@/components/ui/button";
import { Check, Choice, TextField } from "@/components/ui/fields";
import { TextBox } from "@/components/ui/text-box";
import type { StudyTable } from "@/server/contracts/study-routes";
import { labelOf } from "@/server/domain/display";
import type { NodeDef } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import type { StudyKind } from "@/server/domain/study";
import type { CorrelationFormValues, StudyFormValues } from "./study-request";
import { columnOptions, groupOptions, timeOptions } from "./table-defaults";
import { InlineNumber } from "./varied-input";

type Props = { typed: StudyFormValues; onChange(changed: StudyFormValues): void };

const LINE = "flex flex-wrap items-center gap-x-3 gap-y-1.5";

/** The parts of a question that are about a table: which rows count, its groups, and for a back-test the cut-offs. */
export function TableFields({
  pipeline,
  tables,
  kind,
  typed,
  onChange,
}: Props & { pipeline: PipelineDef; tables: StudyTable[]; kind: StudyKind }) {
  const { output, actual, time, cutoffs = "", filterColumn, filterValue = "", by = [] } = typed;
  const groups = groupOptions(tables, kind, typed);
  return (
    <>
      {kind === "backtest" && (
        <>
          <div className={LINE}>
            Compare it with
            <Choice
              label="Actuals"
              options={columnOptions(pipeline, tables)}
              value={actual}
              onChange={(value) => onChange({ actual: value })}
            />
            and cut off
            <Choice
              label="Date column"
              options={timeOptions(pipeline, tables, output).map(({ label }) => label)}
              value={time}
              onChange={(value) => onChange({ time: value, cutoffs: undefined })}
            />
          </div>
          <TextField
            label="Cut-offs"
            hint="For each, the pipeline sees only the rows up to that day."
            value={cutoffs}
            onChange={(value) => onChange({ cutoffs: value })}
          />
        </>
      )}
      {groups.length > 0 && (
        <div className={LINE}>
          Summed over
          <Choice
            label="Filter column"
            none="all rows"
            options={groups.map((name) => [name, `rows whose ${name} is`] as const)}
            value={filterColumn}
            onChange={(value) => onChange({ filterColumn: value, filterValue: "" })}
          />
          {filterColumn && (
            <TextBox
              aria-label="Filter value"
              className="control-small w-40"
              value={filterValue}
              onChange={(value) => onChange({ filterValue: value })}
            />
          )}
        </div>
      )}
      {groups.length > 0 && (kind === "simulate" || kind === "backtest") && (
        <fieldset aria-label="Group by" className={LINE}>
          {kind === "simulate" ? "With a band for each" : "Matched on"}
          {groups.map((name) => (
            <Check
              key={name}
              label={name}
              checked={by.includes(name)}
              onChange={(isOn) => onChange({ by: isOn ? [...by, name] : by.filter((each) => each !== name) })}
            />
          ))}
        </fieldset>
      )}
    </>
  );
}

/** The pairs of varied inputs that are correlated. */
export function CorrelationFields({ inputs, typed: { pairs = [] }, onChange }: Props & { inputs: NodeDef[] }) {
  const options = inputs.map((node) => [node.name, labelOf(node)] as const);
  const change = (pair: CorrelationFormValues, part: Partial<CorrelationFormValues>) =>
    onChange({ pairs: pairs.map((each) => (each === pair ? { ...pair, ...part } : each)) });
  const added = { key: (pairs.at(-1)?.key ?? 0) + 1, first: inputs[0]?.name, second: inputs[1]?.name, rank: "0.5" };
  return (
    <>
      {pairs.map((pair) => (
        <div key={pair.key} className={LINE}>
          <Choice
            label="First input"
            none="an input"
            options={options}
            value={pair.first}
            onChange={(first) => change(pair, { first })}
          />
          moves with
          <Choice
            label="Second input"
            none="an input"
            options={options}
            value={pair.second}
            onChange={(second) => change(pair, { second })}
          />
          <InlineNumber label="Rank correlation" value={pair.rank} onChange={(rank) => change(pair, { rank })} />
          <Button
            icon={X}
            aria-label="Remove this pair"
            onClick={() => onChange({ pairs: pairs.filter((each) => each !== pair) })}
          />
        </div>
      ))}
      {inputs.length > 1 && (
        <div>
          <Button icon={Plus} onClick={() => onChange({ pairs: [...pairs, added] })}>
            Inputs that move together
          </Button>
        </div>
      )}
    </>
  );
}
