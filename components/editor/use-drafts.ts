import { useState } from "react";
import { useUnsavedWork } from "@/components/ui/unsaved-work";
import type { TextFile } from "@/server/contracts/editor-routes";
import { listed } from "@/server/domain/wording";

/** Unsaved text for each file. Drafts survive a change of tab or task, and leaving the page asks for confirmation. */
export function useDrafts() {
  const [drafts, setDrafts] = useState<Record<string, TextFile | undefined>>({});
  const unsaved = Object.keys(drafts).filter((file) => drafts[file]);
  useUnsavedWork(unsaved.length > 0 && `Your changes to ${listed(unsaved)}`);
  return {
    unsaved,
    of: (file: string) => ({
      draft: drafts[file],
      onDraft: (draft?: TextFile) => setDrafts((now) => ({ ...now, [file]: draft })),
    }),
    /** Text typed while the save was in flight stays a draft, based on the new revision. */
    settle: (file: string, { text, revision }: TextFile) =>
      setDrafts((now) => ({
        ...now,
        [file]: now[file] && now[file].text !== text ? { ...now[file], revision } : undefined,
      })),
  };
}

export type Drafts = ReturnType<typeof useDrafts>;
