import { useEffect, useState } from "react";
import type { TextFile } from "@/server/contracts/editor-routes";

/** Unsaved texts by file. They outlast a change of tab or of task, and the browser asks before they are lost. */
export function useDrafts() {
  const [drafts, setDrafts] = useState<Record<string, TextFile | undefined>>({});
  const unsaved = Object.keys(drafts).filter((file) => drafts[file]);
  const hasUnsaved = unsaved.length > 0;
  useEffect(() => {
    if (!hasUnsaved) return;
    const ask = (event: Event) => event.preventDefault();
    addEventListener("beforeunload", ask);
    return () => removeEventListener("beforeunload", ask);
  }, [hasUnsaved]);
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
