import { Undo2 } from "lucide-react";
import Link from "next/link";
import { api, type ShownNode } from "@/components/api/queries";
import { useScenarioChange } from "@/components/api/use-scenario-change";
import { useIsFrozen } from "@/components/plans/frozen";
import { Button } from "@/components/ui/button";
import { ErrorText } from "@/components/ui/notices";
import type { Relative } from "@/server/contracts/rules";

export function From({ relative: { id, name } }: { relative: Relative }) {
  return (
    <>
      From{" "}
      <Link href={`/scenarios/${id}`} prefetch={false} className="underline">
        {name}
      </Link>
    </>
  );
}

/** Makes one field, or the number of one inherited rule, inherit from the parents again. */
export function ResetField({ scenarioId: id, node, view, field }: ShownNode & { field: string }) {
  const reset = useScenarioChange(id, () =>
    api.resetNode({ id, node: `${node.name}.${field}`, query: { revision: view.revision } }),
  );
  if (useIsFrozen()) return null;
  return (
    <>
      <Button icon={Undo2} needs="editor" aria-label={`Reset ${field}`} onClick={() => reset.mutateAsync()} />
      <ErrorText error={reset.error} />
    </>
  );
}

/** Shown below a field that a variant or one of its ancestors has set individually. */
export function FieldSource({ field, ...shown }: ShownNode & { field: string }) {
  const set = shown.view.fields?.find(({ key }) => key === field || field.startsWith(`${key}.`));
  if (!set) return null;
  return (
    <span className="wrap-anywhere flex items-center justify-between gap-2 text-soft text-xs">
      <span>{set.from ? <From relative={set.from} /> : "Set here"}</span>
      {!set.from && <ResetField {...shown} field={set.key} />}
    </span>
  );
}

/**
 * Warnings that are easy to overlook: two parents that disagree, or an edited copy of a table that has since changed.
 */
export function InheritanceNotes({ view: { clashes = [], isBaseChanged } }: Pick<ShownNode, "view">) {
  const notes = isBaseChanged
    ? [
        ...clashes,
        "The original table has changed since these edits were made. Reset uses the new table, without the edits.",
      ]
    : clashes;
  return notes.map((note) => (
    <p key={note} className="wrap-anywhere text-stale text-xs">
      {note}
    </p>
  ));
}
