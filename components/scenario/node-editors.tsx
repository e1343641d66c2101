import { Undo2 } from "lucide-react";
import { useEffect, useState } from "react";
import { api } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { Button } from "@/components/ui/button";
import { FileButton } from "@/components/ui/file-button";
import { Awaited, ErrorText } from "@/components/ui/notices";
import { useWholeValue } from "@/components/values/node-content";
import { readField, textOf, ValueField } from "@/components/values/value-field";
import type { NodeView } from "@/server/contracts/resources";
import type { Json, NodeDef } from "@/server/domain/definition";

export type EditorProps = { scenarioId: string; node: NodeDef; view: NodeView };
export type OnUnsaved = (name: string, isUnsaved: boolean) => void;

/** Saves a value as soon as the person has finished with it. What is refused stays in the field. */
export function ValueEditor({ scenarioId: id, node, view, onUnsaved }: EditorProps & { onUnsaved?: OnUnsaved }) {
  const { value, isLeftOut, error: loadError } = useWholeValue(id, view);
  const [draft, setDraft] = useState<string>();
  const [problem, setProblem] = useState<string>();
  const save = useScenarioChange(id, (next: Json) => api.setNode({ id, node: node.name, body: { value: next } }));
  const error = problem ?? save.error;
  const isUnsaved = Boolean(error);
  useEffect(() => {
    onUnsaved?.(node.name, isUnsaved);
    return () => onUnsaved?.(node.name, false);
  }, [onUnsaved, node.name, isUnsaved]);

  if (isLeftOut && value === undefined) return <Awaited error={loadError} />;
  const saved = textOf(node, value);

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
    save.mutate(read.value, { onSuccess: () => setDraft((now) => (now === text ? undefined : now)) });
  }
  return (
    <ValueField node={node} text={draft ?? saved} error={error ?? view.reason} onChange={setDraft} onCommit={commit} />
  );
}

export function UploadButton({ scenarioId: id, node, label }: EditorProps & { label: string }) {
  const upload = useScenarioChange(id, (file: File) =>
    api.uploadFile({ id, node: node.name, query: { name: file.name }, body: file }),
  );
  return (
    <>
      <FileButton label={label} node={node.name} busy={upload.isPending} onPick={upload.mutate} />
      {upload.error && (
        <div className="order-last basis-full">
          <ErrorText error={upload.error} />
        </div>
      )}
    </>
  );
}

export function ResetButton({ scenarioId: id, node, view }: EditorProps) {
  const reset = useScenarioChange(id, () => api.resetNode({ id, node: node.name }));
  if (!view.overridden) return null;
  return (
    <>
      <Button icon={Undo2} title={`Go back to ${node.path ?? "the computed result"}`} onClick={() => reset.mutate()}>
        Reset
      </Button>
      <ErrorText error={reset.error} />
    </>
  );
}
