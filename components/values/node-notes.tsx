import { Info } from "lucide-react";
import type { NodeView } from "@/server/contracts/node-resources";
import { counted } from "@/server/domain/wording";

/**
 * Notes about data that was altered in transit. Among the outputs they are collapsed, so that the result comes first.
 */
export function NodeNotes({ view: { notes = [] }, isOpen }: { view: NodeView; isOpen?: boolean }) {
  if (notes.length === 0) return null;
  return (
    <details open={isOpen} className="max-h-28 shrink-0 overflow-y-auto px-4 pt-1 text-soft">
      <summary className="flex w-fit cursor-pointer items-center gap-1 text-xs">
        <Info size={13} aria-hidden /> {counted(notes.length, "note")}
      </summary>
      <ul className="max-w-prose">
        {notes.map((note) => (
          <li key={note} className="wrap-anywhere">
            {note}
          </li>
        ))}
      </ul>
    </details>
  );
}
