import { Download, History, Pencil } from "lucide-react";
import { useState } from "react";
import { ResetButton, UploadButton, ValueEditor } from "@/components/scenario/node-editors";
import { viewOf } from "@/components/scenario/scenario-status";
import { Button, buttonClass } from "@/components/ui/button";
import { Hint } from "@/components/ui/notices";
import { nodeStatus } from "@/components/ui/status";
import { ReadAt, When } from "@/components/ui/time";
import { labelOf } from "@/components/values/format";
import { NodeContent } from "@/components/values/node-content";
import { pathTo } from "@/server/contracts/client";
import type { ScenarioView } from "@/server/contracts/resources";
import { DOWNLOAD_FORMATS, dataKind, type NodeDef, takesUpload } from "@/server/domain/definition";
import { producers } from "@/server/domain/graph";
import { counted, formatBytes } from "@/server/domain/wording";
import { DeltaCommits } from "./delta-commits";
import { PanelFrame } from "./panel-frame";

const PAGE_ROWS = 100;

function Downloads({ id, node }: { id: string; node: NodeDef }) {
  return (node.type === "table" ? DOWNLOAD_FORMATS : [undefined]).map((format) => (
    <a
      key={format ?? ""}
      download
      href={pathTo("download", { id, node: node.name, query: { format } })}
      aria-label={format && `Download as ${format}`}
      className={buttonClass("quiet")}
    >
      <Download size={14} aria-hidden />
      {format ?? "Download"}
    </a>
  ));
}

export function NodePanel({ scenario, node, onClose }: { scenario: ScenarioView; node: NodeDef; onClose(): void }) {
  const [editing, setEditing] = useState(false);
  const [showsCommits, setShowsCommits] = useState(false);
  const view = viewOf(scenario, node.name);
  const writer = producers(scenario.definition.tasks).get(node.name);
  const isValue = dataKind(node) === "value";
  const shared = { scenarioId: scenario.id, node, view };
  return (
    <PanelFrame
      title={labelOf(node)}
      status={nodeStatus(view)}
      onClose={onClose}
      facts={
        <>
          <span title={node.description}>{node.format ? `${node.format} table` : node.type}</span>
          {view.rowCount !== undefined && <span>{counted(view.rowCount, "row")}</span>}
          {view.sizeBytes !== undefined && <span>{formatBytes(view.sizeBytes)}</span>}
          {view.madeAt && <When at={view.madeAt} />}
          <ReadAt view={view} />
        </>
      }
      actions={
        <>
          {view.state !== "empty" && node.format !== "memory" && <Downloads id={scenario.id} node={node} />}
          {node.format === "delta" && view.state !== "empty" && (
            <Button icon={History} aria-pressed={showsCommits} onClick={() => setShowsCommits(!showsCommits)}>
              {showsCommits ? "Rows" : "Commits"}
            </Button>
          )}
          <ResetButton {...shared} />
          {takesUpload(node) && <UploadButton {...shared} label={writer ? "Override" : "Upload"} />}
          {isValue && writer && (
            <Button icon={Pencil} aria-pressed={editing} onClick={() => setEditing(!editing)}>
              {editing ? "Done" : "Override"}
            </Button>
          )}
        </>
      }
    >
      {view.state === "stale" && <p className="border-b px-4 py-1.5 text-stale">Stale because {view.reason}.</p>}
      {editing ? (
        <div className="max-w-xl overflow-auto p-4">
          <ValueEditor {...shared} />
        </div>
      ) : view.state === "empty" ? (
        <Hint>
          {writer ? `${writer.name} writes it. Press Run.` : (view.reason ?? "Give it a value under Inputs.")}
        </Hint>
      ) : showsCommits ? (
        <DeltaCommits {...shared} />
      ) : (
        <NodeContent {...shared} pageRows={PAGE_ROWS} />
      )}
    </PanelFrame>
  );
}
