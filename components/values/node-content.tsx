import { useQuery } from "@tanstack/react-query";
import { downloadQuery, type ShownNode } from "@/components/api/queries";
import { EditableTable } from "@/components/tables/table-view";
import { LoadingOrError } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import type { NodeView } from "@/server/contracts/node-resources";
import { type GivenValue, JsonText, parseExact, plainValue } from "@/server/domain/json-text";
import { FigureView } from "./figure-view";
import { FileView } from "./file-view";
import { hasRows } from "./format";
import { ModelStages } from "./model-stages";
import { ObjectView } from "./object-view";
import { ValueView } from "./value-view";

export const exactValue = ({ value, exact }: NodeView) => (exact === undefined ? value : new JsonText(exact));

/** A scenario's response omits large values. This fetches one on demand. */
export function useWholeValue(shown: ShownNode): { value?: GivenValue; isLeftOut: boolean; error: Error | null } {
  const { view } = shown;
  const isLeftOut = view.value === undefined && view.state !== "empty" && view.sizeBytes === undefined;
  const whole = downloadQuery("value", shown, { exact: true }, async (response) => parseExact(await response.text()));
  const { data, error } = useQuery({ ...whole, enabled: isLeftOut });
  return { value: isLeftOut ? data : exactValue(view), isLeftOut, error };
}

/** The content of a non-empty node. With `plain`, a table has no toolbar and shows up to that many rows. */
export function NodeContent({ plain, canEdit, ...shown }: ShownNode & { plain?: number; canEdit?: boolean }) {
  const { node, view } = shown;
  const { value, isLeftOut, error } = useWholeValue(shown);
  if (value !== undefined) {
    return (
      <ScrollArea aria-label={`Value of ${node.name}`} className="flex-auto px-4 py-2">
        <ValueView node={node} value={plainValue(value)} />
      </ScrollArea>
    );
  }
  if (isLeftOut) return <LoadingOrError error={error} />;
  if (hasRows(node, view)) return <EditableTable key={node.name} shown={shown} plain={plain} canEdit={canEdit} />;
  if (view.figure) return <FigureView {...shown} className={plain ? "h-64" : "flex-1"} />;
  if (node.type === "object") return <ObjectView {...shown} />;
  return node.type === "model" ? <ModelStages {...shown} /> : <FileView key={view.fingerprint} {...shown} />;
}
