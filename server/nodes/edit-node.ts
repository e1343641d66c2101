import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/resources";
import { dataKind, type NodeDef, storedFormat, takesUpload } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { exclusively, type Transaction } from "@/server/platform/database";
import { notify } from "@/server/platform/notices";
import { type Listing, list } from "@/server/store/listing";
import { fileEnding } from "@/server/tables/write-table";
import { describedDraft } from "@/server/versions/table-versions";
import { type Draft, valueDraft } from "@/server/versions/versions";
import { findScenario } from "./open-scenario";
import { getNode, type NodeRef, openNode } from "./read-node";

export const MAX_UPLOAD_BYTES = 10 * 2 ** 30;

/** Stores what a person gave and points the node at it, or at nothing. Returns the version's id. */
export async function putVersion(
  tx: Transaction,
  owner: string,
  name: string,
  isOutput: boolean,
  draft: Draft | undefined,
): Promise<string | null> {
  const id = draft
    ? (await tx.version.create({ data: { ...draft, origin: "person" }, select: { id: true } })).id
    : null;
  const pointer = isOutput ? { overrideId: id } : { versionId: id };
  await tx.node.upsert({
    where: { owner_name: { owner, name } },
    create: { owner, name, ...pointer },
    update: pointer,
  });
  return id;
}

async function edit(
  ctx: Context,
  ref: NodeRef,
  draftFor: (node: NodeDef) => Promise<Draft> | Draft | undefined,
): Promise<NodeView> {
  const { node, isOutput } = await openNode(ctx, ref);
  const draft = await draftFor(node);
  await exclusively(ctx.db, async (tx) => {
    await findScenario(tx, ref.id);
    await putVersion(tx, ref.id, node.name, isOutput, draft);
    await notify(tx, [{ type: "scenario", scenarioId: ref.id }]);
  });
  return getNode(ctx, ref);
}

export function setNode(ctx: Context, ref: NodeRef, value: unknown): Promise<NodeView> {
  return edit(ctx, ref, (node) => valueDraft(node, value));
}

export function resetNode(ctx: Context, ref: NodeRef): Promise<NodeView> {
  return edit(ctx, ref, (node) => (node.default === undefined ? undefined : valueDraft(node, node.default)));
}

/** One harmless path segment. Spark passes over a name that starts with . or _, and takes some signs for a glob or a URI. */
function safeName(node: NodeDef, given: string | undefined): string {
  const last = (given ?? "").split(/[/\\]/).at(-1) ?? "";
  let name = last.replace(/[*?[\]{}:%#,=]/g, "-").replace(/^[._-]+/, "");
  while (Buffer.byteLength(name) > 200) name = [...name].slice(1).join("");
  return name || (node.format ? `${node.name}.${fileEnding(storedFormat(node))}` : node.name);
}

async function* limited(bytes: AsyncIterable<Uint8Array> | Uint8Array[]): AsyncGenerator<Uint8Array> {
  let total = 0;
  for await (const chunk of bytes) {
    total += chunk.length;
    if (total > MAX_UPLOAD_BYTES)
      throw new Refusal("too_large", "An upload may be 10 GiB at most. Give the node a path instead.");
    yield chunk;
  }
}

/** A file that is refused leaves the node as it was. */
export function uploadFile(
  ctx: Context,
  ref: NodeRef,
  bytes: AsyncIterable<Uint8Array> | Uint8Array[],
  name?: string,
): Promise<NodeView> {
  return edit(ctx, ref, (node) => {
    if (dataKind(node) === "value")
      throw new Refusal("invalid_value", `${node.name} holds a ${node.type} value, not a file.`);
    if (!takesUpload(node)) {
      throw new Refusal(
        "invalid_value",
        `${node.name} is a ${node.format ?? node.type} node, which one file cannot stand in for.`,
      );
    }
    return ctx.store.add("uploads", safeName(node, name), async (path) => {
      await pipeline(limited(bytes), createWriteStream(path));
      return describedDraft(ctx, node, (await list(path)) as Listing);
    });
  });
}
