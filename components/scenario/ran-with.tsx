import type { ShownNode } from "@/components/api/queries";
import { nodeSummary } from "@/components/values/format";
import { pathTo } from "@/server/contracts/client";
import { dataKind } from "@/server/domain/node-definition";

/** Shown below an input that has changed since the results were computed, with the version that they used. */
export function RanWith({ scenarioId: id, node, view }: ShownNode) {
  const { ranWith } = view;
  if (!ranWith) return null;
  const subject = ranWith.isMixed ? "Some answers" : "The answers";
  if (ranWith.isGone)
    return <p className="text-stale text-xs">{subject} came from an earlier version, of which there is no copy.</p>;
  return (
    <p className="wrap-anywhere text-stale text-xs">
      {subject} came from{" "}
      {dataKind(node) === "value" && typeof ranWith.value !== "object" && ranWith.value !== undefined ? (
        nodeSummary(node, { name: node.name, state: "fresh", revision: 0, overridden: false, value: ranWith.value })
      ) : (
        <a
          className="underline"
          href={pathTo("download", { id, node: node.name, query: { version: ranWith.versionId } })}
        >
          an earlier version
        </a>
      )}
      .
    </p>
  );
}
