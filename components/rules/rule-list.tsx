import { useMutation } from "@tanstack/react-query";
import { Pencil, Trash2 } from "lucide-react";
import { api, type ShownNode } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { Button } from "@/components/ui/button";
import { ErrorText } from "@/components/ui/notices";
import { From } from "@/components/variants/inheritance";
import type { GivenRule, RuleSummary } from "@/server/contracts/rules";
import { isCellEdit, type Rule } from "@/server/domain/rules";
import { AdjustDialog } from "./adjust-dialog";
import { draftOf } from "./rule-draft";

/** A table's rules as sentences, above its rows. The scenario's own rules can be edited and removed. */
export function RuleList({ canEdit, ...shown }: ShownNode & { canEdit: boolean }) {
  const { scenarioId: id, node, view } = shown;
  const ref = { id, node: node.name };
  const remove = useScenarioChange(id, async ({ name, cellEdits }: RuleSummary) => {
    const { revision } = view;
    if (!cellEdits) return api.deleteRule({ ...ref, rule: name, query: { revision } });
    const rules = (await api.getRules(ref)).rules.filter((rule) => !isCellEdit(rule as Rule, node.primaryKey));
    return api.setRules({ ...ref, body: { rules: rules as never, revision } });
  });
  const edit = useMutation({
    async mutationFn(replaces: string) {
      const [{ rules }, { columns }] = await Promise.all([
        api.getRules(ref),
        api.getRows({ ...ref, query: { limit: 0 } }),
      ]);
      const rule = rules.find(({ name }) => name === replaces);
      if (!rule) throw new Error(`Someone has removed the rule ${replaces}.`);
      return { columns, replaces, draft: draftOf(rule as GivenRule) };
    },
  });
  if (!view.rules?.length) return null;
  return (
    <div className="max-h-28 shrink-0 overflow-y-auto border-b px-4 py-1">
      <ol aria-label={`Rules of ${node.name}`}>
        {view.rules.map((rule) => (
          <li key={rule.name} className="flex min-h-7 items-center gap-2">
            <span className="wrap-anywhere">{rule.sentence}</span>
            <span className="mr-auto text-soft text-xs">
              {!rule.cellEdits && <code>{rule.name}</code>} {rule.from && <From relative={rule.from} />}
            </span>
            {canEdit && !rule.from && !rule.cellEdits && (
              <Button
                variant="quiet"
                icon={Pencil}
                needs="editor"
                aria-label={`Edit the rule ${rule.name}`}
                onClick={() => edit.mutateAsync(rule.name)}
              />
            )}
            {canEdit && !rule.from && (
              <Button
                variant="quiet"
                icon={Trash2}
                needs="editor"
                aria-label={rule.cellEdits ? "Undo these edits" : `Remove the rule ${rule.name}`}
                onClick={() => remove.mutateAsync(rule)}
              />
            )}
          </li>
        ))}
      </ol>
      <ErrorText error={remove.error ?? edit.error} />
      {edit.data && <AdjustDialog shown={shown} {...edit.data} onClose={edit.reset} />}
    </div>
  );
}
