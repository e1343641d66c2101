import { useQuery } from "@tanstack/react-query";
import { wholeNodeQuery } from "@/components/api/queries";
import { Awaited, Hint } from "@/components/ui/notices";
import type { NodeView } from "@/server/contracts/resources";
import { dataKind, type Json, type NodeDef } from "@/server/domain/definition";
import { formatBytes } from "@/server/domain/wording";
import { ModelStages } from "./model-stages";
import { TableView } from "./table-view";
import { ValueView } from "./value-view";

/** A scenario leaves large values out. This fetches one when it is wanted. */
export function useWholeValue(
  scenarioId: string,
  view: NodeView,
): { value?: Json; isLeftOut: boolean; error: Error | null } {
  const isLeftOut = view.value === undefined && view.state !== "empty" && view.sizeBytes === undefined;
  const { data, error } = useQuery({ ...wholeNodeQuery(scenarioId, view), enabled: isLeftOut });
  return { value: isLeftOut ? data?.value : view.value, isLeftOut, error };
}

type Props = { scenarioId: string; node: NodeDef; view: NodeView; pageRows: number };

/** What a node that is not empty holds. */
export function NodeContent(props: Props) {
  const { scenarioId, node, view } = props;
  const { value, error } = useWholeValue(scenarioId, view);
  if (node.type === "table") return <TableView {...props} />;
  if (node.type === "model") return <ModelStages scenarioId={scenarioId} view={view} />;
  if (dataKind(node) === "file") {
    return (
      <Hint>
        {view.fileName ?? node.name}, {formatBytes(view.sizeBytes ?? 0)}
      </Hint>
    );
  }
  if (value === undefined) return <Awaited error={error} />;
  return (
    <div className="min-h-0 overflow-auto px-4 py-2">
      <ValueView node={node} value={value} />
    </div>
  );
}
