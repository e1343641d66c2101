import { Download, Pencil } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { ShownNode } from "@/components/api/queries";
import { TableChart } from "@/components/charts/table-chart";
import { Comments } from "@/components/plans/comments";
import { useIsFrozen } from "@/components/plans/frozen";
import { RuleList } from "@/components/rules/rule-list";
import { EditValueDialog, ResetButton } from "@/components/scenario/node-editors";
import { ColumnProfiles } from "@/components/tables/profile-view";
import { Button } from "@/components/ui/button";
import { Menu } from "@/components/ui/menu";
import { Hint } from "@/components/ui/notices";
import { saveAs } from "@/components/ui/save-as";
import { ScrollArea } from "@/components/ui/scroll-area";
import { nodeStatus } from "@/components/ui/status";
import { Tabs } from "@/components/ui/tabs";
import { ReadAt } from "@/components/ui/time";
import { useUrlParam } from "@/components/ui/use-url-param";
import { useUpload } from "@/components/uploads/use-upload";
import { withReadableRows } from "@/components/values/failed-rows";
import { hasRows } from "@/components/values/format";
import { NodeContent } from "@/components/values/node-content";
import { NodeNotes } from "@/components/values/node-notes";
import { NodeWarnings } from "@/components/values/node-warnings";
import { Pivot } from "@/components/variance/pivot";
import { pathTo } from "@/server/contracts/client";
import { labelOf } from "@/server/domain/display";
import { DOWNLOAD_FORMATS, dataKind } from "@/server/domain/node-definition";
import { formatBytes } from "@/server/domain/wording";
import { DeltaCommits } from "./delta-commits";
import { NodeHistory } from "./node-history";
import { PanelFrame } from "./panel-frame";

const FORMAT_NAMES = { csv: "CSV", parquet: "Parquet", xlsx: "Excel", json: "JSON" };
const NodeComments = ({ scenarioId, node }: ShownNode) => (
  <ScrollArea aria-label={`Comments on ${node.name}`} className="p-4">
    <Comments scenarioId={scenarioId} node={node.name} />
  </ScrollArea>
);
const VIEWS = {
  Profile: ColumnProfiles,
  Chart: TableChart,
  Pivot,
  Commits: DeltaCommits,
  History: NodeHistory,
  Comments: NodeComments,
};

function Downloads({ scenarioId: id, node, view, runId }: ShownNode) {
  const save = (format?: keyof typeof FORMAT_NAMES) =>
    saveAs(pathTo("download", { id, node: node.name, query: { format, version: view.versionId, run: runId } }));
  if (!hasRows(node, view)) return <Button icon={Download} aria-label="Download" onClick={() => save()} />;
  return (
    <Menu
      label="Download"
      icon={Download}
      note="A download has all rows, whatever the search, filters and sorting."
      items={[
        ...DOWNLOAD_FORMATS.map((format) => ({ label: FORMAT_NAMES[format], act: () => save(format) })),
        ...(view.object ? [{ label: "Pickle", act: () => save() }] : []),
      ]}
    />
  );
}

export function NodePanel({
  shown,
  writer,
  actions,
  onClose,
}: {
  shown: ShownNode;
  writer?: string;
  actions?: ReactNode;
  onClose(): void;
}) {
  const { node, view } = shown;
  const isPresent = shown.runId === undefined;
  const canEdit = !useIsFrozen() && isPresent;
  const hasContent = view.state !== "empty" && node.format !== "memory";
  const [editing, setEditing] = useState(false);
  const [wanted, setTab] = useUrlParam("tab");
  const { dropProps, button } = useUpload(shown, writer ? "Override" : "Upload", isPresent);
  const tabs = [
    "Data",
    ...(hasRows(node, view) && hasContent ? ["Profile", "Chart"] : []),
    ...(hasRows(node, view) && hasContent && isPresent ? ["Pivot"] : []),
    ...(node.format === "delta" && hasContent ? ["Commits"] : []),
    ...(isPresent ? ["History", "Comments"] : []),
  ];
  const tab = tabs.find((name) => name === wanted) ?? "Data";
  const View = VIEWS[tab as keyof typeof VIEWS];
  return (
    <PanelFrame
      {...dropProps}
      title={labelOf(node)}
      status={isPresent ? nodeStatus(view) : undefined}
      onClose={onClose}
      tabs={<Tabs label="View" names={tabs} current={tab} onChange={setTab} />}
      facts={
        <>
          <span title={node.description}>
            {(hasRows(node, view) || view.value !== undefined ? view.object?.type : undefined) ??
              node.format ??
              node.type}
            {view.sizeBytes !== undefined && `, ${formatBytes(view.sizeBytes)}`}
          </span>
          <ReadAt view={view} />
        </>
      }
      actions={
        <>
          {actions}
          {isPresent && <ResetButton {...shown} />}
          {button}
          {canEdit && dataKind(node) === "value" && (
            <Button icon={Pencil} needs="editor" onClick={() => setEditing(true)}>
              {writer ? "Override" : "Edit"}
            </Button>
          )}
          {hasContent && <Downloads {...shown} />}
        </>
      }
    >
      {view.state === "stale" && (
        <p className="border-b px-4 py-1.5 text-stale">Stale because {withReadableRows(view.reason ?? "")}.</p>
      )}
      {/* A user's file shows its notes below its rows instead. */}
      <NodeWarnings view={view} />
      {!View && (writer || node.type !== "table") && <NodeNotes view={view} isOpen />}
      {!View && <RuleList {...shown} canEdit={canEdit} />}
      {View ? (
        <View {...shown} />
      ) : view.state === "empty" ? (
        <Hint>
          {!isPresent
            ? "This run did not compute it."
            : writer
              ? `${writer} writes it. Press Run.`
              : `${view.reason ?? "Give it a value under Inputs"}.`}
        </Hint>
      ) : (
        <NodeContent {...shown} canEdit={canEdit} />
      )}
      {editing && <EditValueDialog {...shown} isOutput={writer !== undefined} onClose={() => setEditing(false)} />}
    </PanelFrame>
  );
}
