import { keepPreviousData, useQuery } from "@tanstack/react-query";
import clsx from "clsx";
import { Plus, X } from "lucide-react";
import { useState } from "react";
import { api, type ShownNode } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { isNumeric, type RowsColumn } from "@/components/tables/columns";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { Choice, TextField } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import type { GivenRule } from "@/server/contracts/rules";
import type { RuleEffect } from "@/server/contracts/variant-routes";
import { displayOf, distinctStyleOf, formatWith, labelOf } from "@/server/domain/display";
import { messageOf } from "@/server/domain/errors";
import type { NodeDef } from "@/server/domain/node-definition";
import { ruleSentence } from "@/server/domain/rule-words";
import { counted } from "@/server/domain/wording";
import { ConditionFields } from "./condition-fields";
import { ACTIONS, type RuleDraft, ruleOf } from "./rule-draft";

const AMOUNTS: Partial<Record<RuleDraft["action"], [label: string, example: string]>> = {
  percent: ["Percentage", "5 or -10"],
  multiply: ["Factor", "1.05"],
  add: ["Amount", "100 or -100"],
  set: ["Value", "empty"],
};

function NewRows({
  columns,
  rows,
  onChange,
}: {
  columns: RowsColumn[];
  rows: RuleDraft["rows"];
  onChange(rows: RuleDraft["rows"]): void;
}) {
  return (
    <div className="flex max-h-64 flex-col items-start gap-1 overflow-auto p-px">
      {[...rows.entries()].map(([n, row]) => (
        <div key={n} className="flex gap-1">
          {columns.map(({ name }) => (
            <input
              key={name}
              aria-label={`${name} of new row ${n + 1}`}
              placeholder={name}
              className="control-small w-32"
              value={Object.hasOwn(row, name) ? row[name] : ""}
              onChange={({ target }) => onChange(rows.with(n, { ...row, [name]: target.value }))}
            />
          ))}
          {rows.length > 1 && (
            <Button
              variant="quiet"
              icon={X}
              removes
              aria-label={`Remove new row ${n + 1}`}
              onClick={() => onChange(rows.toSpliced(n, 1))}
            />
          )}
        </div>
      ))}
      <Button icon={Plus} onClick={() => onChange([...rows, {}])}>
        Another row
      </Button>
    </div>
  );
}

function Effect({
  node,
  effect: { affected, rows, totals },
  selected,
}: {
  node: NodeDef;
  effect: RuleEffect;
  selected?: number;
}) {
  return (
    <>
      <p className={clsx((affected === 0 || (selected && selected !== affected)) && "text-stale")}>
        {affected === 0
          ? "It matches no row."
          : `It affects ${counted(affected, "row")} of ${Math.max(rows.before, rows.after).toLocaleString("en-US")}.`}
        {selected && selected !== affected ? ` You selected ${selected}, so check the conditions.` : ""}
      </p>
      {totals.map(({ column, before, after }) => {
        const display = displayOf(node, column);
        const style = { ...distinctStyleOf([before, after], display), isYear: false };
        return (
          <p key={column} className="tabular-nums">
            Total of {column}: {formatWith(before, display, style)} → {formatWith(after, display, style)}
          </p>
        );
      })}
    </>
  );
}

/**
 * The dialog's initial state. `notice` says what could not be carried over, and `selected` is the number of rows that
 * the draft came from.
 */
export type AdjustDialogStart = { draft: RuleDraft; replaces?: string; notice?: string; selected?: number };

type Props = AdjustDialogStart & { shown: ShownNode; columns: RowsColumn[]; onClose(): void };

export function AdjustDialog({ shown, columns, draft: first, replaces, notice, selected, onClose }: Props) {
  const { scenarioId: id, node, view } = shown;
  const [draft, setDraft] = useState(first);
  const [comment, setComment] = useState("");
  // Another user's new rule does not conflict with adding one, but their change to this rule would be lost.
  const [revision] = useState(replaces === undefined ? undefined : view.revision);
  const change = (part: Partial<RuleDraft>) => setDraft({ ...draft, ...part });
  let [rule, missing]: [GivenRule?, string?] = [];
  try {
    rule = ruleOf({ node, columns }, draft);
  } catch (error) {
    missing = messageOf(error);
  }
  const request = () => ({ id, node: node.name, body: { rule: rule as never, replaces } });
  const effect = useQuery({
    queryKey: ["rule-effect", id, node.name, view.fingerprint, { ...rule, name: replaces }],
    queryFn: ({ signal }) => api.tryRule({ ...request(), signal }),
    enabled: rule !== undefined,
    placeholderData: keepPreviousData,
    gcTime: 0,
  });
  const save = useScenarioChange(id, () =>
    api.addRule({ ...request(), body: { ...request().body, revision, comment: comment || undefined } }),
  );
  const columnsFor = (action: RuleDraft["action"]) =>
    columns.filter((each) => action === "set" || isNumeric(each)).map(({ name }) => name);
  const amount = AMOUNTS[draft.action];
  return (
    <ActionDialog
      wide
      title={`Adjust ${labelOf(node)}`}
      description="A rule changes the table in this scenario and its variants. It also applies when new data arrives."
      verb="Save the rule"
      needs="editor"
      unavailable={missing}
      act={() => save.mutateAsync()}
      onClose={onClose}
    >
      {notice && <p className="text-stale">{notice}</p>}
      <div className="flex flex-wrap items-center gap-2">
        <Choice
          label="Action"
          value={draft.action}
          options={Object.entries(ACTIONS)}
          onChange={(chosen) => {
            const action = chosen as RuleDraft["action"];
            const offered = columnsFor(action);
            change({ action, column: offered.includes(draft.column) ? draft.column : (offered[0] ?? "") });
          }}
        />
        {amount && (
          <>
            <Choice
              label="Column to change"
              value={draft.column}
              options={columnsFor(draft.action)}
              onChange={(column = "") => change({ column })}
            />
            <input
              aria-label={amount[0]}
              placeholder={amount[1]}
              className="control-small w-36"
              value={draft.amount}
              onChange={({ target }) => change({ amount: target.value })}
            />
            {draft.action === "percent" && "%"}
          </>
        )}
      </div>
      {draft.action === "append" ? (
        <NewRows columns={columns} rows={draft.rows} onChange={(rows) => change({ rows })} />
      ) : (
        <ConditionFields
          {...{ shown, columns }}
          conditions={draft.conditions}
          onChange={(conditions) => change({ conditions })}
        />
      )}
      <div role="status" aria-label="Effect" className="card wrap-anywhere min-h-20 bg-page px-3 py-2">
        <p className={rule ? "font-medium" : "text-soft"}>{rule ? `${ruleSentence(rule)}.` : missing}</p>
        {rule && effect.data && (
          <div className={clsx(effect.isPlaceholderData && "opacity-40")}>
            <Effect node={node} effect={effect.data} selected={draft.action === "append" ? undefined : selected} />
          </div>
        )}
        <ErrorText error={rule && effect.error} />
      </div>
      <div className="grid gap-3 sm:grid-cols-2">
        <TextField
          label="Name"
          placeholder="For sweeps and studies (optional)"
          value={draft.name}
          onChange={(name) => change({ name })}
        />
        <TextField label="Comment" placeholder="Why? (optional)" value={comment} onChange={setComment} />
      </div>
    </ActionDialog>
  );
}
