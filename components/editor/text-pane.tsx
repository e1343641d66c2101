import { useMutation } from "@tanstack/react-query";
import clsx from "clsx";
import type { ReactNode } from "react";
import { Button } from "@/components/ui/button";
import { ErrorText } from "@/components/ui/notices";
import { useSingleAction } from "@/components/ui/use-single-action";
import type { TextFile } from "@/server/contracts/editor-routes";
import { CodeEditor, type EditorDiagnostic } from "./code-editor";

/** `draft` is the unsaved text, with the revision that it is based on. */
export type DraftProps = { draft?: TextFile; onDraft(draft?: TextFile): void };

type Props = DraftProps & {
  file: string;
  saved: TextFile;
  remarks: EditorDiagnostic[];
  tools?: ReactNode;
  save(draft: TextFile): Promise<unknown>;
};

/**
 * A file in the code editor. It follows the file on disk until the user types, and then asks before overwriting a newer
 * version.
 */
export function TextPane({ file, saved, draft, onDraft, remarks, tools, save }: Props) {
  const saving = useMutation({ mutationFn: save });
  const isBehind =
    draft !== undefined && draft.revision !== saved.revision && draft.text !== saved.text && !saving.isPending;
  const { run } = useSingleAction();
  const submit = (revision = draft?.revision ?? "") =>
    draft && run(() => saving.mutateAsync({ text: draft.text, revision }));
  function onChange(text: string): void {
    onDraft(text === saved.text ? undefined : { text, revision: (draft ?? saved).revision });
  }
  return (
    <>
      <CodeEditor {...{ file, remarks, onChange }} text={(draft ?? saved).text} onSave={() => submit()} />
      <div className="flex flex-col gap-1.5 border-t px-4 py-2">
        <ul aria-label="Mistakes" className="max-h-28 overflow-y-auto empty:hidden">
          {remarks.map(({ line, message, severity }) => (
            <li
              key={`${line} ${message}`}
              className={clsx("wrap-anywhere", severity === "error" ? "text-failed" : "text-stale")}
            >
              {file.endsWith(".yaml") && `Line ${line}: `}
              {message}
            </li>
          ))}
        </ul>
        <ErrorText
          error={
            isBehind ? `${file} has changed since you began to type. Your text is still here.` : draft && saving.error
          }
        />
        <div className="flex flex-wrap items-center gap-1.5">
          <code className="mr-auto truncate text-soft">{file}</code>
          {tools}
          {draft && <Button onClick={() => onDraft(undefined)}>Discard mine</Button>}
          {isBehind ? (
            <Button variant="danger" onClick={() => submit(saved.revision)}>
              Overwrite with mine
            </Button>
          ) : (
            <Button
              variant="primary"
              title="Save (Ctrl S)"
              unavailable={!draft && "Nothing has changed"}
              onClick={() => submit()}
            >
              Save
            </Button>
          )}
        </div>
      </div>
    </>
  );
}
