import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { type NodeDef, storedFormat, takesUpload } from "@/server/domain/node-definition";
import { type Listing, list } from "@/server/store/listing";
import { withDuckDb } from "@/server/tables/duckdb";
import { ingestTable } from "@/server/tables/intake/ingest";
import { relation } from "@/server/tables/table";
import { fileEnding, writeQuery } from "@/server/tables/write-table";
import { convertedDraft, describedDraft } from "@/server/versions/table-versions";
import type { VersionDraft, VersionSchema } from "@/server/versions/versions";

/** Stores rows, which `write` writes as Parquet, as a version in the node's own format. */
export function rowsDraft(
  ctx: Context,
  node: NodeDef,
  write: (path: string) => Promise<unknown>,
  notes: string[] = [],
): Promise<VersionDraft> {
  const format = storedFormat(node);
  return ctx.store.add("uploads", node.format ? `${node.name}.${fileEnding(format)}` : node.name, async (path) => {
    const written = format === "parquet" ? path : `${path}.edited`;
    await write(written);
    const listing = (await list(written)) as Listing;
    const draft = await (written === path
      ? describedDraft(ctx, node, listing)
      : convertedDraft(ctx, { ...node, write: undefined }, listing, path));
    return { ...draft, schema: { ...(draft.schema as VersionSchema), notes: notes.length > 0 ? notes : undefined } };
  });
}

/**
 * Applies the node's declared columns to a table that did not arrive as a file: an edit, a restored version or an
 * import. The columns are read as in an upload, so "Male" becomes the choice "male", and a value that matches no choice
 * is rejected. Returns the same draft if nothing has to change.
 */
export async function withDeclaredColumns(ctx: Context, node: NodeDef, draft: VersionDraft): Promise<VersionDraft> {
  const schema = draft.schema as VersionSchema | null | undefined;
  // A user's file goes through intake whenever it is read.
  if (!node.columns || !takesUpload(node) || !schema || schema.given) return draft;
  const { path, sizeBytes } = schema.twin ?? draft;
  const listing = (await ctx.store.fetchPath(path as string, Number(sizeBytes))) as Listing;
  const asStored: NodeDef = schema.format === "parquet" ? { ...node, format: "parquet", read: undefined } : node;
  const table = await ingestTable(ctx, listing, asStored).catch((error) => {
    if (!(error instanceof Refusal)) throw error;
    throw new Refusal(error.code, error.message.replace(/cannot be read as \w+/, "does not fit its declared columns"));
  });
  if (table.listing.path === listing.path) return draft;
  const write = (target: string) =>
    withDuckDb((connection) => writeQuery(connection, `FROM ${relation(table)}`, target));
  return rowsDraft(ctx, node, write, [...(schema.notes ?? []), ...(table.intake?.notes ?? [])]);
}
