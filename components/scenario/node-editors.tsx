import { Undo2 } from "lucide-react";
import { useEffect, useRef, useState } from "react";
import { api, type Shown } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import { Awaited, ErrorText } from "@/components/ui/notices";
import { useWholeValue } from "@/components/values/node-content";
import { readField, textOf, ValueField } from "@/components/values/value-field";
import { ApiError } from "@/server/contracts/client";
import { labelOf } from "@/server/domain/display";
import { type GivenValue, plainValue } from "@/server/domain/json-text";

/** Saves from the revision at which the person began to edit. Told of a conflict, they may save again over it.
 * With `onRunRefused`, one request sets the value and runs the scenario. */
function useSave({ scenarioId: id, node, view }: Shown, onRunRefused?: (error: Error) => void) {
  const base = useRef<number>(undefined);
  const save = useScenarioChange(id, async (body: { value: GivenValue; comment?: string }) => {
    const revision = base.current;
    base.current = undefined;
    if (!onRunRefused) {
      base.current = (await api.setNode({ id, node: node.name, body: { ...body, revision } })).revision;
      return;
    }
    const revisions = revision === undefined ? undefined : { [node.name]: revision };
    try {
      await api.submitRun({ id, body: { values: { [node.name]: body.value }, revisions } });
      base.current = revision === undefined ? undefined : revision + 1;
    } catch (error) {
      // The run cannot begin, as when another input has no value yet. This one is kept all the same.
      if (!(error instanceof ApiError)) throw error;
      base.current = (await api.setNode({ id, node: node.name, body: { ...body, revision } })).revision;
      onRunRefused(error);
    }
  });
  const begin = () => {
    if (!save.isPending) base.current = view.revision;
  };
  return { save, begin };
}

type EditorProps = Shown & { onUnsaved(name: string, isUnsaved: boolean): void; onRunRefused?(error: Error): void };

/** Saves a value as soon as the person has finished with it. What is refused stays in the field. */
export function ValueEditor({ onUnsaved, onRunRefused, ...shown }: EditorProps) {
  const { node, view } = shown;
  const { value, isLeftOut, error: loadError } = useWholeValue(shown);
  const [draft, setDraft] = useState<string>();
  const [problem, setProblem] = useState<string>();
  const { save, begin } = useSave(shown, onRunRefused);
  const error = problem ?? save.error;
  const isUnsaved = Boolean(error);
  useEffect(() => {
    onUnsaved(node.name, isUnsaved);
    return () => onUnsaved(node.name, false);
  }, [onUnsaved, node.name, isUnsaved]);

  if (isLeftOut && value === undefined && draft === undefined) return <Awaited error={loadError} />;
  // A list of choices has each as the YAML's plain value.
  const saved = textOf(node, node.choices && value !== undefined ? plainValue(value) : value);

  function commit(text: string): void {
    if (text === saved && !save.isPending) {
      setDraft(undefined);
      setProblem(undefined);
      save.reset();
      return;
    }
    const read = readField(node, text);
    setProblem(read.problem);
    if (read.problem !== undefined) return;
    const onSuccess = () => setDraft((now) => (now === text ? undefined : now));
    save.mutate({ value: read.value }, { onSuccess });
  }
  const onChange = (text: string) => {
    if (draft === undefined) begin();
    setDraft(text);
  };
  // Merely leaving the field must not save over someone else's value.
  const onCommit = (text: string) => (save.error && text === draft ? undefined : commit(text));
  return (
    <div className="flex flex-col gap-1">
      <ValueField
        node={node}
        text={draft ?? saved}
        error={error ?? view.reason}
        onChange={onChange}
        onCommit={onCommit}
      />
      {(node.path || view.overridden) && (
        <span className="wrap-anywhere flex items-center justify-between gap-2 text-soft text-xs">
          {view.overridden ? `In place of ${node.path ?? "the shared value"}` : `From ${node.path}`}
          <ResetButton {...shown} />
        </span>
      )}
      {save.error && (
        <span className="flex gap-1">
          <Button onClick={() => commit(draft ?? saved)}>Save mine</Button>
          <Button onClick={() => commit(saved)}>Discard mine</Button>
        </span>
      )}
    </div>
  );
}

export function EditValueDialog({ isOutput, onClose, ...shown }: Shown & { isOutput: boolean; onClose(): void }) {
  const { node } = shown;
  const { value } = useWholeValue(shown);
  const [draft, setDraft] = useState<string>();
  const [comment, setComment] = useState("");
  const { save, begin } = useSave(shown);
  const text = draft ?? textOf(node, value);
  const read = readField(node, text);
  return (
    <ActionDialog
      title={`${isOutput ? "Override" : "Edit"} ${labelOf(node)}`}
      description={
        isOutput ? "Later tasks use your value until you reset it." : "The value before stays in its history."
      }
      verb="Save"
      unavailable={read.problem}
      act={async () =>
        read.problem === undefined && save.mutateAsync({ value: read.value, comment: comment || undefined })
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

/** What is dropped stays in the node's history, so this needs no confirmation. */
export function ResetButton({ scenarioId: id, node, view }: Shown) {
  const reset = useScenarioChange(id, () => api.resetNode({ id, node: node.name, query: { revision: view.revision } }));
  if (!view.overridden) return null;
  return (
    <>
      <Button
        icon={Undo2}
        title={`Go back to ${node.path ?? (node.scope && node.scope !== "scenario" ? "the shared value" : "the computed result")}. Yours stays in the history`}
        onClick={() => reset.mutate()}
      >
        Reset
      </Button>
      <ErrorText error={reset.error} />
    </>
  );
}
