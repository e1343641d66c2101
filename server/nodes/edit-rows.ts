import type { z } from "zod";
import type { Context } from "@/server/context";
import type { rowsEdit } from "@/server/contracts/node-routes";
import type { NodeView } from "@/server/contracts/resources";
import { displayOf } from "@/server/domain/display";
import { Refusal } from "@/server/domain/errors";
import { editTable } from "@/server/tables/edit-table";
import { lookAtSource } from "@/server/versions/sources";
import { rowsDraft } from "./declared-columns";
import { changedMeanwhile, edit, requireUploadable } from "./edit-node";
import { type NodeRef, openNode, tableIn } from "./node-files";

const LOSES_INDEX = "It was edited here, so Python gets these columns and no index or categories.";

/** With `overwrite`, the rows are those of an earlier version, and the result replaces whatever the node holds now. */
export function editRows(ctx: Context, ref: NodeRef, given: z.output<typeof rowsEdit>): Promise<NodeView> {
  const { overwrite, fingerprint: expected } = given;
  if (given.version !== undefined && !overwrite)
    throw new Refusal("invalid_request", "version: It is used only with overwrite.");
  return edit(ctx, ref, { ...given, isOnTop: !overwrite }, async (current) => {
    const { node, open } = current;
    requireUploadable(node);
    const base = given.version
      ? await openNode(ctx, { ...ref, version: given.version })
      : { ...current, version: overwrite ? undefined : current.version };
    const table = await tableIn(ctx, base);
    const { fingerprint } = base.version ?? (await lookAtSource(ctx, open.projectDir ?? "", node));
    if (fingerprint !== expected) throw changedMeanwhile(node);
    const write = (path: string) => editTable(table, given, path, (column) => displayOf(node, column));
    return { content: await rowsDraft(ctx, node, write, table.schema.pandas && [LOSES_INDEX]) };
  });
}
