import { useMutation } from "@tanstack/react-query";
import { Copy, Trash2 } from "lucide-react";
import { useState } from "react";
import { Button } from "@/components/ui/button";
import { ActionDialog } from "@/components/ui/dialog";
import { TextField } from "@/components/ui/fields";
import { ErrorText } from "@/components/ui/notices";
import { useUnsavedWork } from "@/components/ui/unsaved-work";
import { useSingleAction } from "@/components/ui/use-single-action";
import type { Move } from "@/server/contracts/editor-routes";
import { name as entryName } from "@/server/contracts/project-values";
import { KeyField } from "./key-fields";
import { keysOfNode, NodeFields } from "./node-fields";
import { nodesToAdd, OTHER_TASK_KEYS, TaskFields } from "./task-fields";
import { useEntryDraft } from "./use-entry-draft";
import type { Entries, SourceEditor } from "./use-source";

type Props = { editing: SourceEditor; kind: Move["kind"]; onSelect(ids: string[]): void };

/** The fields of a node or a task. Without a `name`, the entry is new. */
function useEntry({ editing, kind }: Props, name?: string) {
  const draft = useEntryDraft(editing, (name && editing[`${kind}s`][name]) || {});
  const [added, setAdded] = useState<Entries>({});
  return {
    isTouched: draft.isTouched,
    fields:
      kind === "node" ? (
        <NodeFields draft={draft} />
      ) : (
        <TaskFields {...{ editing, name, draft, added }} onAdded={setAdded} />
      ),
    async save(as: string) {
      const [keys, more] =
        kind === "node" ? [keysOfNode(draft), {}] : [OTHER_TASK_KEYS, nodesToAdd(added, draft.current)];
      await draft.save(`${kind}s.${as}`, keys, more, name ? undefined : kind === "node" ? { type: "number" } : {});
      setAdded({});
    },
  };
}

function nameProblem({ editing, kind }: Props, name: string): string | undefined {
  if (Object.hasOwn(editing[`${kind}s`], name)) return `There is a ${kind} ${name} already.`;
  return entryName.safeParse(name).error?.issues[0]?.message;
}

export function NewEntryDialog({ onClose, ...props }: Props & { onClose(): void }) {
  const { kind, onSelect } = props;
  const [name, setName] = useState("");
  const { fields, save } = useEntry(props);
  return (
    <ActionDialog
      title={`Add a ${kind}`}
      description={
        kind === "node"
          ? "A node holds data. It is an input until a task writes it."
          : "A task reads nodes and writes others. Its code does not have to exist yet."
      }
      verb="Add"
      unavailable={nameProblem(props, name)}
      act={() => save(name).then(() => onSelect([`${kind}.${name}`]))}
      onClose={onClose}
    >
      <KeyField field={{ name: "name", form: "text" }} text={name} onChange={setName} />
      {fields}
    </ActionDialog>
  );
}

function NameDialog({
  verb,
  from,
  onClose,
  ...props
}: Props & { verb: "Rename" | "Duplicate"; from: string; onClose(): void }) {
  const { editing, kind, onSelect } = props;
  const [to, setTo] = useState(verb === "Rename" ? from : `${from}_copy`);
  const descriptions = {
    Rename: `All references to it are updated, and no code needs to change.${kind === "node" ? " Scenarios keep its values and history." : ""}`,
    Duplicate: kind === "task" ? "The copy has the same inputs, and outputs of its own." : "The copy has no links.",
  };
  const move = { kind, from, to };
  return (
    <ActionDialog
      {...{ verb, onClose, title: `${verb} ${from}`, description: descriptions[verb] }}
      unavailable={nameProblem(props, to)}
      act={() =>
        editing
          .change(verb === "Rename" ? { rename: move } : { duplicate: move })
          .then(() => onSelect([`${kind}.${to}`]))
      }
    >
      <TextField label="New name" value={to} onChange={setTo} />
    </ActionDialog>
  );
}

export function EntryForm({ name, ...props }: Props & { name: string }) {
  const { editing, kind, onSelect } = props;
  const { fields, save, isTouched } = useEntry(props, name);
  const [verb, setVerb] = useState<"Rename" | "Duplicate">();
  const action = useMutation({ mutationFn: (act: () => Promise<unknown>) => act() });
  const { run } = useSingleAction();
  useUnsavedWork(isTouched && `Your changes to the ${kind} ${name}`, { lostWith: ["inspect"], affectsRun: true });
  const first = isTouched && "Save your changes first";
  return (
    <>
      <form
        aria-label={`The ${kind} ${name}`}
        className="flex min-h-0 flex-1 flex-col"
        onSubmit={(event) => {
          event.preventDefault();
          if (isTouched) run(() => action.mutateAsync(() => save(name)));
        }}
      >
        <div className="flex min-h-0 flex-1 flex-col gap-2 overflow-y-auto p-4">
          <h2 className="wrap-anywhere font-semibold">
            {name} <span className="font-normal text-soft">{kind}</span>
          </h2>
          {fields}
        </div>
        <div className="flex flex-col gap-2 border-t px-4 py-2">
          <ErrorText error={action.error} />
          <div className="flex gap-1.5">
            <Button unavailable={first} onClick={() => setVerb("Rename")}>
              Rename
            </Button>
            <Button icon={Copy} aria-label="Duplicate" unavailable={first} onClick={() => setVerb("Duplicate")} />
            <Button
              icon={Trash2}
              aria-label="Delete"
              title="Delete it, with its links. Undo brings it back"
              onClick={() =>
                action.mutateAsync(() => editing.change({ remove: { kind, name } }).then(() => onSelect([])))
              }
            />
            <Button
              type="submit"
              variant="primary"
              className="ml-auto"
              unavailable={!isTouched && "Nothing has changed"}
            >
              Save
            </Button>
          </div>
        </div>
      </form>
      {verb && <NameDialog {...props} verb={verb} from={name} onClose={() => setVerb(undefined)} />}
    </>
  );
}
