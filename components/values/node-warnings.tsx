import { TriangleAlert } from "lucide-react";
import { withReadableRows } from "@/components/values/failed-rows";
import type { NodeView } from "@/server/contracts/node-resources";

/** The checks that a node fails, and the warnings of everything upstream of it. */
export function NodeWarnings({
  view: { warnings = [] },
  className = "px-4",
}: {
  view: Pick<NodeView, "warnings">;
  className?: string;
}) {
  if (warnings.length === 0) return null;
  return (
    <ul aria-label="Warnings" className={`shrink-0 py-1 text-stale text-xs ${className}`}>
      {warnings.map((warning) => (
        <li key={warning} title={warning} className="wrap-anywhere flex max-w-prose gap-1">
          <TriangleAlert size={13} aria-hidden className="mt-px shrink-0" />
          <span className="line-clamp-5 whitespace-pre-line print:line-clamp-none">{withReadableRows(warning)}</span>
        </li>
      ))}
    </ul>
  );
}
