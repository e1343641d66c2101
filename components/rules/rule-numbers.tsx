import { useRef } from "react";
import type { ShownNode } from "@/components/api/queries";
import { type EditorOptions, SavedField } from "@/components/scenario/value-editor";
import { From, ResetField } from "@/components/variants/inheritance";
import { ruleInput } from "./rule-inputs";

/** A table's rules, shown among the inputs. A rule's number can be changed here, even if the rule is inherited. */
export function RuleNumbers(props: ShownNode & EditorOptions) {
  const { scenarioId, node, view } = props;
  const base = useRef<number>(undefined);
  if (!view.rules?.length) return null;
  return (
    <ul aria-label={`Rules of ${node.name}`} className="mt-1 flex flex-col gap-2 border-l pl-3">
      {view.rules.map((rule) => (
        <li key={rule.name} className="wrap-anywhere flex flex-col gap-1">
          {rule.number !== undefined && (
            <SavedField
              {...props}
              base={base}
              input={{ ...ruleInput(node.name, rule), title: rule.name }}
              value={rule.number}
            />
          )}
          <span className="flex items-center justify-between gap-2 text-soft text-xs">
            <span>
              {rule.sentence}. {rule.from && <From relative={rule.from} />}
            </span>
            {rule.from && rule.numberFrom?.id === scenarioId && <ResetField {...props} field={rule.name} />}
          </span>
        </li>
      ))}
    </ul>
  );
}
