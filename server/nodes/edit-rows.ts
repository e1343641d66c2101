import type { z } from "zod";
import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/node-resources";
import type { rowsEdit } from "@/server/contracts/node-routes";
import { displayOf } from "@/server/domain/display";
import { Refusal } from "@/server/domain/errors";
import { editTable, type TableEdit } from "@/server/tables/edit-table";
import { inspectSource } from "@/server/versions/sources";
import type { VersionSchema } from "@/server/versions/versions";
import { cellRules, type KeyedEdit } from "./cell-rules";
import { rowsDraft } from "./declared-columns";
import { type BuildPut, edit, editConflict, requireUploadable } from "./edit-node";
import { rulesPut } from "./edit-rules";
import { type NodeRef, type OpenNode, openNode, tableIn } from "./node-files";
import { adjustedFingerprint } from "./rule-views";

const LOSES_INDEX = "It was edited here, so Python gets these columns and no index or categories.";

async function fingerprintBeneath(ctx: Context, { open, node, version }: OpenNode): Promise<string> {
  return (version ?? (await inspectSource(ctx, open.projectDir ?? "", node))).fingerprint;
}

/** The fingerprint that the node's view reports. */
async function shownFingerprint(ctx: Context, opened: OpenNode): Promise<string> {
  const { rules, adjusted } = opened.rules ? (opened.slot ?? {}) : {};
  if (opened.isFilled && adjusted) return adjusted.fingerprint;
  const own = await fingerprintBeneath(ctx, opened);
  return rules && !opened.isFilled ? adjustedFingerprint(own, rules.version.fingerprint) : own;
}

/** The whole edited table as a new version, which records the table that it was based on. */
async function editedVersion(ctx: Context, base: OpenNode, given: KeyedEdit): ReturnType<BuildPut> {
  const { node, version, slot } = base;
  requireUploadable(node);
  if ([...given.cells.map(({ row }) => row), ...given.remove].some((row) => typeof row !== "number"))
    throw new Refusal(
      "invalid_request",
      `${node.name} has no primary_key, so its rows can be named only by their numbers.`,
    );
  if (base.rules)
    throw new Refusal(
      "conflict",
      `${node.name} has rules and no primary_key, so an edited cell could not be matched to its original row. Add a rule that sets the cell, or give the node a primary_key.`,
    );
  const table = await tableIn(ctx, base);
  const write = (path: string) => editTable(table, given as TableEdit, path, (column) => displayOf(node, column));
  const draft = await rowsDraft(ctx, node, write, table.schema.pandas && [LOSES_INDEX]);
  const isOwn = version && version.origin === "person" && !slot?.inheritedFrom;
  const editedFrom = isOwn ? (version.schema as VersionSchema | null)?.editedFrom : await fingerprintBeneath(ctx, base);
  return { content: { ...draft, schema: { ...(draft.schema as VersionSchema), editedFrom } } };
}

/** What to store for these edits of the opened table: rules if it has a primary key, otherwise a new version. */
export async function rowsChange(ctx: Context, opened: OpenNode, given: KeyedEdit): ReturnType<BuildPut> {
  if (!opened.node.primaryKey) return editedVersion(ctx, opened, given);
  const { unmatched, ...put } = await rulesPut(ctx, opened, await cellRules(opened, await tableIn(ctx, opened), given));
  return put;
}

/**
 * With `overwrite`, the edits refer to an earlier version's rows, and the result replaces the node's current content.
 */
export function editRows(ctx: Context, ref: NodeRef, given: z.output<typeof rowsEdit>): Promise<NodeView> {
  const { overwrite, fingerprint: expected } = given;
  if (given.version !== undefined && !overwrite)
    throw new Refusal("invalid_request", "version: It is used only with overwrite.");
  return edit(ctx, ref, { ...given, isOnTop: !overwrite }, async (current) => {
    if (current.node.type !== "table") requireUploadable(current.node);
    const isByKey =
      current.node.primaryKey &&
      [...given.cells.map(({ row }) => row), ...given.remove].every((row) => typeof row !== "number");
    // Rows that are identified by key are the same rows, however the table has changed.
    if (overwrite && isByKey) return rowsChange(ctx, current, given);
    const base = given.version
      ? await openNode(ctx, { ...ref, version: given.version })
      : { ...current, version: overwrite ? undefined : current.version };
    if (!base.version) await tableIn(ctx, { ...base, rules: undefined });
    if ((await shownFingerprint(ctx, base)) !== expected) throw editConflict(current.node);
    return overwrite ? editedVersion(ctx, { ...base, rules: current.rules }, given) : rowsChange(ctx, base, given);
  });
}
