import { useQuery } from "@tanstack/react-query";
import { api, contentQuery, type Shown } from "@/components/api/queries";
import { TableView } from "@/components/tables/table-view";
import { Awaited } from "@/components/ui/notices";
import { ScrollArea } from "@/components/ui/scroll-area";
import type { Json } from "@/server/domain/definition";
import { FileView } from "./file-view";
import { ModelStages } from "./model-stages";
import { ValueView } from "./value-view";

/** A scenario leaves large values out. This fetches one when it is wanted. */
export function useWholeValue(shown: Shown): { value?: Json; isLeftOut: boolean; error: Error | null } {
  const { view } = shown;
  const isLeftOut = view.value === undefined && view.state !== "empty" && view.sizeBytes === undefined;
  const whole = contentQuery("value", shown, {}, async (input): Promise<Json> => (await api.download(input)).json());
  const { data, error } = useQuery({ ...whole, enabled: isLeftOut });
  return { value: isLeftOut ? data : view.value, isLeftOut, error };
}

/** What a node that is not empty holds. `plain` leaves out a table's tools. */
export function NodeContent({ plain, canEdit, ...shown }: Shown & { plain?: boolean; canEdit?: boolean }) {
  const { node, view } = shown;
  const { value, isLeftOut, error } = useWholeValue(shown);
  if (value !== undefined) {
    return (
      <ScrollArea aria-label={`Value of ${node.name}`} className="flex-auto px-4 py-2">
        <ValueView node={node} value={value} />
      </ScrollArea>
    );
  }
  if (isLeftOut) return <Awaited error={error} />;
  // New content begins at its top, and never shows the rows of the old.
  if (node.type === "table")
    return <TableView key={`${node.name} ${view.fingerprint}`} shown={shown} plain={plain} canEdit={canEdit} />;
  return node.type === "model" ? <ModelStages {...shown} /> : <FileView key={view.fingerprint} {...shown} />;
}
