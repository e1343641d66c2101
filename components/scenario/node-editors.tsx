import { Undo2 } from "lucide-react";
import { useRef, useState } from "react";
import { api, type ShownNode } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { useIsFrozen } from "@/components/plans/frozen";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { useWholeValue } from "@/components/values/node-content";
import { readField, textOf, ValueField } from "@/components/values/value-field";
import { labelOf } from "@/server/domain/display";
import type { NodeDef } from "@/server/domain/node-definition";
import { useSave } from "./use-save";

export function EditValueDialog({ isOutput, onClose, ...shown }: ShownNode & { isOutput: boolean; onClose(): void }) {
  const { node } = shown;
  const { value } = useWholeValue(shown);
  const [draft, setDraft] = useState<string>();
  const [comment, setComment] = useState("");
  const { save, begin } = useSave(shown, useRef<number>(undefined));
  const text = draft ?? textOf(node, value);
  const read = readField(node, text);
  return (
    <ActionDialog
      title={`${isOutput ? "Override" : "Edit"} ${labelOf(node)}`}
      description={
        isOutput ? "Later tasks use your value until you reset it." : "The previous value stays in its history."
      }
      verb="Save"
      unavailable={read.problem}
      act={async () =>
        read.problem === undefined &&
        save.mutateAsync({ name: node.name, value: read.value, comment: comment || undefined })
      }
      onClose={onClose}
    >
      <ValueField
        node={node}
        text={text}
        error={draft === undefined ? undefined : read.problem}
        onChange={(next) => {
          if (draft === undefined) begin();
          setDraft(next);
        }}
      />
      <TextField label="Comment" placeholder="Why? (optional)" value={comment} onChange={setComment} />
    </ActionDialog>
  );
}

/** Describes a node's content when the scenario does not override it. */
export function usualContent({ approved, path, scope = "scenario" }: NodeDef): string {
  if (approved) return `the approved ${approved.node}`;
  return path ?? (scope === "scenario" ? "the computed result" : "the shared value");
}

/** The dropped content stays in the node's history, so this needs no confirmation. */
export function ResetButton({ scenarioId: id, node, view }: ShownNode) {
  const reset = useScenarioChange(id, () => api.resetNode({ id, node: node.name, query: { revision: view.revision } }));
  const hasOwnChanges = [...(view.rules ?? []), ...(view.fields ?? [])].some(({ from }) => !from);
  const isOwn = view.isOwn || (view.overridden && !view.inheritedFrom && !view.fields?.length);
  if (useIsFrozen() || !(isOwn || hasOwnChanges)) return null;
  return (
    <>
      <Button
        icon={Undo2}
        needs="editor"
        title={`Go back to ${view.isOwn || view.inheritedFrom ? "what the parents give" : usualContent(node)}. Yours stays in the history`}
        onClick={() => reset.mutateAsync()}
      >
        Reset
      </Button>
      <ErrorText error={reset.error} />
    </>
  );
}
