import type { ShownNode } from "@/components/api/queries";
import { Hint } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import { formatBytes } from "@/server/domain/wording";

/** A Python object, as described by the worker that created it. */
export function ObjectView({ node, view: { object, sizeBytes = 0 } }: ShownNode) {
  if (!object) return <Hint>A file of {formatBytes(sizeBytes)}. Only a task opens it.</Hint>;
  return (
    <ScrollArea aria-label={`Object ${node.name}`} className="flex-auto px-4 py-2">
      <p className="wrap-anywhere text-soft">
        {object.type}, {formatBytes(sizeBytes)}
      </p>
      <pre className="wrap-anywhere whitespace-pre-wrap pt-1 text-xs">{object.repr}</pre>
    </ScrollArea>
  );
}
