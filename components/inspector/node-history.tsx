import { keepPreviousData, useQuery } from "@tanstack/react-query";
import Link from "next/link";
import { useState } from "react";
import { api, type ShownNode } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { useIsFrozen } from "@/components/plans/frozen";
import { DiffView } from "@/components/tables/diff-view";
import { Button } from "@/components/ui/button";
import { FormDialog } from "@/components/ui/dialog";
import { ErrorText, Hint, LoadingOrError } from "@/components/ui/notices";
import { Tag } from "@/components/ui/page";
import { ScrollArea } from "@/components/ui/scroll-area";
import { When } from "@/components/ui/time";
import { nodeSummary } from "@/components/values/format";
import { NodeContent } from "@/components/values/node-content";
import { pathTo } from "@/server/contracts/client";
import type { VersionEntry } from "@/server/contracts/reports";
import { clipped } from "@/server/domain/wording";

const DONE = {
  set: "Set",
  override: "Overridden",
  restore: "Restored",
  reset: "Reset",
  change: "Changed",
  computed: "Computed",
  read: "Read from its path",
};

function at(shown: ShownNode, { id, value, rowCount, sizeBytes, fileName }: VersionEntry): ShownNode {
  return {
    ...shown,
    view: {
      name: shown.view.name,
      state: "fresh",
      overridden: false,
      revision: 0,
      versionId: id,
      fingerprint: id,
      value,
      rowCount,
      sizeBytes,
      fileName,
    },
  };
}

function whatHappened({ action, job, uploaded, fileName, rowCount }: VersionEntry): string {
  if (job?.reused && action === "computed") return "Reused";
  if (action === "read") return fileName ? `Read from ${fileName}` : DONE.read;
  if (uploaded) return action === "set" ? `Uploaded ${fileName}` : `${DONE[action]}: ${fileName}`;
  return action === "set" && rowCount !== undefined ? "Edited" : DONE[action];
}

function Origin({ entry }: { entry: VersionEntry }) {
  const { author, job, comment, changes, inputs = [], code = {} } = entry;
  return (
    <>
      {whatHappened(entry)}
      {job ? (
        <>
          {" "}
          in{" "}
          <Link className="link" href={`/runs/${job.runId}?inspect=task.${job.task}`}>
            a run of {job.task}
          </Link>
        </>
      ) : null}
      {author && ` by ${author}`}
      {comment && <q className="ml-2">{comment}</q>}
      <span className="flex flex-wrap gap-x-3 text-soft text-xs">
        {changes && <span>{changes.join("; ") || "No rules or fields of its own"}</span>}
        {inputs.map(({ node, value }) => (
          <span key={node}>{value === undefined ? node : `${node} = ${clipped(JSON.stringify(value), 40)}`}</span>
        ))}
        {Object.entries(code).map(([file, hash]) => (
          <a key={file} className="link" target="_blank" rel="noreferrer" href={pathTo("getCode", { hash })}>
            {file}
          </a>
        ))}
      </span>
    </>
  );
}

function Difference({ before, now }: { before: ShownNode; now: ShownNode }) {
  const { scenarioId: id, node, view } = now;
  if (node.type === "table")
    return (
      <DiffView
        id={id}
        node={node.name}
        against={{ baselineVersion: before.view.versionId, version: view.versionId }}
        contents={view.fingerprint}
      />
    );
  return Object.entries({ Then: before, Now: now }).map(([title, shown]) => (
    <div key={title} className="flex max-h-64 flex-col">
      <h3 className="caption px-4 pt-2">{title}</h3>
      <NodeContent {...shown} plain={6} />
    </div>
  ));
}

export function NodeHistory(shown: ShownNode) {
  const { scenarioId: id, node, view } = shown;
  const [limit, setLimit] = useState(50);
  const [open, setOpen] = useState<{ entry: VersionEntry; asDiff: boolean }>();
  const { data, error } = useQuery({
    queryKey: ["scenario", id, "history", node.name, limit],
    queryFn: () => api.listVersions({ id, node: node.name, query: { limit } }),
    placeholderData: keepPreviousData,
  });
  const isFrozen = useIsFrozen();
  const restore = useScenarioChange(id, (version: string) =>
    api.restoreVersion({ id, node: node.name, body: { version, revision: view.revision } }),
  );
  if (!data) return <LoadingOrError error={error} />;
  if (data.items.length === 0)
    return <Hint>There is no history yet. Each edit and each run will add to this list.</Hint>;
  return (
    <ScrollArea aria-label={`History of ${node.name}`}>
      <ErrorText error={restore.error} />
      <ol>
        {data.items.map((entry) => (
          <li
            key={`${entry.at} ${entry.id}`}
            className="flex flex-wrap items-center gap-x-4 gap-y-1 border-b px-4 py-1.5"
          >
            <span className="w-28 text-soft">
              <When at={entry.at} />
            </span>
            <span className="w-36 truncate font-medium">
              {entry.gone
                ? "Its data has been cleaned up"
                : entry.id && !entry.changes && nodeSummary(node, at(shown, entry).view)}
            </span>
            <span className="wrap-anywhere min-w-48 flex-1">
              <Origin entry={entry} />
            </span>
            {entry.current && <Tag>current</Tag>}
            {entry.id && !entry.gone && !entry.current && (
              <span className="flex gap-1">
                {!entry.changes && (
                  <>
                    <Button onClick={() => setOpen({ entry, asDiff: false })}>View</Button>
                    <Button
                      unavailable={view.state === "empty" && "The node holds nothing now"}
                      onClick={() => setOpen({ entry, asDiff: true })}
                    >
                      Diff
                    </Button>
                  </>
                )}
                {node.type !== "object" && !isFrozen && (
                  <Button needs="editor" onClick={() => restore.mutateAsync(entry.id ?? "")}>
                    Restore
                  </Button>
                )}
              </span>
            )}
          </li>
        ))}
      </ol>
      {data.hasMore && limit < 1000 && (
        <Button className="m-3" onClick={() => setLimit(Math.min(1000, limit * 4))}>
          Show older versions
        </Button>
      )}
      {open && (
        <FormDialog
          wide
          title={open.asDiff ? `${node.name}, then and now` : `${node.name} as it was`}
          description={new Date(open.entry.at).toLocaleString()}
          onClose={() => setOpen(undefined)}
        >
          <div className={`card flex flex-col ${!open.asDiff && node.type === "table" ? "h-96" : "max-h-[60vh]"}`}>
            {open.asDiff ? (
              <Difference before={at(shown, open.entry)} now={shown} />
            ) : (
              <NodeContent {...at(shown, open.entry)} />
            )}
          </div>
        </FormDialog>
      )}
    </ScrollArea>
  );
}
