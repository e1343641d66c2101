import { useState } from "react";
import { useUnsavedWork } from "@/components/ui/unsaved-work";
import type { TextFile } from "@/server/contracts/editor-routes";
import { listed } from "@/server/domain/wording";

/** Unsaved texts by file. They outlast a change of tab or of task, and leaving the page asks first. */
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
    /** What was typed while the save was on its way stays a draft, of the new revision. */
    settle: (file: string, { text, revision }: TextFile) =>
      setDrafts((now) => ({
        ...now,
        [file]: now[file] && now[file].text !== text ? { ...now[file], revision } : undefined,
      })),
  };
}

export type Drafts = ReturnType<typeof useDrafts>;
