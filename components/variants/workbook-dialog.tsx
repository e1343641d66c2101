import { useMutation } from "@tanstack/react-query";
import { useState } from "react";
import { api } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { ActionDialog } from "@/components/ui/dialog";
import { Choice } from "@/components/ui/fields";
import { FileButton } from "@/components/ui/file-button";
import { ErrorText, Loading } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import type { WorkbookOutcome } from "@/server/contracts/variant-routes";
import { changeLine } from "@/server/contracts/workbook-lines";

const MAX_LISTED = 200;

function Preview({ outcome: { summary, changes, conflicts } }: { outcome: WorkbookOutcome }) {
  const all = [...conflicts, ...changes];
  return (
    <>
      <p role="status" className="font-medium">
        {summary}
      </p>
      {all.length > 0 && (
        <ScrollArea aria-label="Changes in the workbook" className="card max-h-72 flex-none px-3 py-2">
          <ul className="wrap-anywhere">
            {[...all.slice(0, MAX_LISTED).entries()].map(([n, change]) => (
              <li key={n} className={n < conflicts.length ? "text-failed" : undefined}>
                {changeLine(change)}
              </li>
            ))}
            {all.length > MAX_LISTED && <li className="text-soft">and {all.length - MAX_LISTED} more</li>}
          </ul>
        </ScrollArea>
      )}
    </>
  );
}

/** Shows what the user changed in a scenario's workbook, and then applies it. */
export function WorkbookDialog({ id, onClose }: { id: string; onClose(): void }) {
  const [conflicts, setConflicts] = useState<"skip" | "overwrite">();
  const preview = useMutation({
    mutationFn: (file: File) => api.applyWorkbook({ id, query: { dryRun: true }, body: file }),
    onMutate: () => setConflicts(undefined),
  });
  const apply = useScenarioChange(id, (file: File) =>
    api.applyWorkbook({ id, query: { conflicts }, body: file }).catch((error) => {
      // Someone may have edited a cell since the preview.
      preview.mutate(file);
      throw error;
    }),
  );
  const { data: outcome, variables: file } = preview;
  const hasConflicts = Boolean(outcome?.conflicts.length);
  const isUnchanged = outcome?.changes.length === 0 && !hasConflicts;
  return (
    <ActionDialog
      wide
      title="Apply a workbook"
      description="Only the cells that were changed in the workbook are applied. What has changed here since the download is kept."
      verb="Apply"
      needs="editor"
      unavailable={
        !outcome
          ? "Choose a workbook"
          : isUnchanged
            ? "Nothing was changed"
            : hasConflicts && !conflicts && "Choose what to do with the conflicts"
      }
      act={() => apply.mutateAsync(file as File)}
      onClose={onClose}
    >
      <span className="flex items-center gap-2">
        <FileButton label="Choose a workbook" node="the inputs" onPick={preview.mutate} />
        <span className="truncate">{file?.name}</span>
      </span>
      {preview.isPending && <Loading />}
      <ErrorText error={preview.error} />
      {outcome && <Preview outcome={outcome} />}
      {hasConflicts && (
        <Choice
          label="Conflicts"
          none="How should conflicts be resolved?"
          value={conflicts}
          options={[
            ["skip", "Keep what is here now"],
            ["overwrite", "Take the workbook's values"],
          ]}
          onChange={(choice) => setConflicts(choice as typeof conflicts)}
        />
      )}
    </ActionDialog>
  );
}
