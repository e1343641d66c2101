import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/resources";
import { dataKind, type NodeDef, storedFormat, takesUpload } from "@/server/domain/definition";
import { Refusal } from "@/server/domain/errors";
import { splitField, withField } from "@/server/domain/fields";
import { overrideProblem } from "@/server/domain/fixed-paths";
import type { GivenValue } from "@/server/domain/json-text";
import { defaultOf } from "@/server/domain/values";
import { clipped } from "@/server/domain/wording";
import type { Transaction, Version } from "@/server/platform/database";
import { inputNamed } from "@/server/project/suggest";
import { fileEnding } from "@/server/tables/write-table";
import { valueDraft } from "@/server/versions/value-versions";
import { isIntact, misfit } from "@/server/versions/versions";
import { checkUpload } from "./check-upload";
import { withDeclaredColumns } from "./declared-columns";
import { originalValues, presentValues, wholeValues } from "./field-values";
import { followInputs } from "./follow-inputs";
import { refuseFrozen } from "./frozen";
import { recordSource, sourceToKeep } from "./keep-source";
import { loadSlots } from "./load-slots";
import { type NodeRef, type OpenNode, openNode } from "./node-files";
import { lockScenario, type OpenScenario } from "./open-scenario";
import { draftFrom, type Put, putVersions, storablePut } from "./put-versions";
import { getNode } from "./read-node";
import { isFilledByRuns, ownerOf, type SlotOf, versionIn } from "./slots";

export type Edit = { comment?: string; revision?: number };

/** `isOnTop`: the new content was made from the old, so that must still be what the node holds. */
type Making = Edit & { isOnTop?: boolean };

export const changedMeanwhile = ({ name }: NodeDef) =>
  new Refusal("conflict", `${name} has changed since you began to edit it, so your changes were not saved.`);

export async function refuseConflict(
  tx: Transaction,
  owner: string,
  name: string,
  revision: number | undefined,
): Promise<void> {
  if (revision === undefined) return;
  const now = await tx.node.findUnique({ where: { owner_name: { owner, name } } });
  if ((now?.revision ?? 0) === revision) return;
  const last = await tx.edit.findFirst({
    where: { owner, node: name },
    orderBy: { seq: "desc" },
    include: { version: true },
  });
  const to = last?.version?.value ? ` to ${clipped(last.version.value, 80)}` : "";
  throw new Refusal(
    "conflict",
    `${last?.author ?? "Someone"} changed ${name}${to} while you were editing it, so your change was not saved. Look at theirs, then save yours again if you still want it.`,
  );
}

/** Every change that a person makes to one node. A table must fit its declared columns and pass its checks. */
export async function edit(
  ctx: Context,
  ref: NodeRef,
  { comment, revision, isOnTop }: Making,
  make: (opened: OpenNode) => Promise<Pick<Put, "content" | "action">>,
): Promise<NodeView> {
  const opened = await openNode(ctx, ref);
  const { open, node, isFilled } = opened;
  refuseFrozen(open.scenario, "be changed");
  const slotIn = async (db: Transaction) => (await loadSlots(db, [open]))(open.scenario, node, open.pipeline);
  const usual = ownerOf(open.scenario, open.pipeline, node);
  const isApart = usual !== ref.id && (await slotIn(ctx.db))?.isApart === true;
  const owner = isApart ? ref.id : usual;
  // Once before a long upload, and once when it counts.
  await refuseConflict(ctx.db, owner, node.name, revision);
  const put = await make(opened);
  if (typeof put.content === "object") {
    put.content = await withDeclaredColumns(ctx, node, put.content);
    await checkUpload(ctx, opened, put.content);
  }
  const ignored = put.action !== "reset" && overrideProblem(open.pipeline, node);
  if (ignored) throw new Refusal("invalid_value", ignored);
  const source = put.content && !ref.version ? await sourceToKeep(ctx, opened) : undefined;
  await ctx.outbox.transaction(async (tx, events) => {
    const scenario = await lockScenario(tx, ref.id);
    refuseFrozen(scenario, "be changed");
    if (owner !== ref.id) await tx.$executeRaw`SELECT engine_lock_owners(${[owner]}::text[])`;
    await refuseConflict(tx, owner, node.name, revision);
    if (isOnTop && versionIn(await slotIn(tx), isFilled)?.fingerprint !== opened.version?.fingerprint)
      throw changedMeanwhile(node);
    const content = isApart && put.action === "reset" ? undefined : put.content;
    const stored = storablePut({ ...put, content, owner, node: node.name, isOverride: isFilled || isApart, comment });
    if (source) await recordSource(tx, ctx.actor, owner, source);
    if (dataKind(node) === "value")
      await followInputs(tx, { ...open, scenario }, await loadSlots(tx, [{ ...open, scenario }]), [stored]);
    await putVersions(tx, ctx.actor, [stored]);
    events.push({ type: "scenario", scenarioId: ref.id, shared: owner !== ref.id || undefined });
  });
  return getNode(ctx, ref);
}

function refuseObject({ name, type }: NodeDef): void {
  if (type === "object")
    throw new Refusal(
      "invalid_value",
      `${name} is an object, and its pickle is code, so only the project can give it one.`,
    );
}

export function setNode(ctx: Context, ref: NodeRef, given: Edit & { value: GivenValue }): Promise<NodeView> {
  const [name, key] = splitField(ref.node);
  if (key === undefined) return edit(ctx, ref, given, async ({ node }) => ({ content: valueDraft(node, given.value) }));
  return edit(ctx, { ...ref, node: name }, { ...given, isOnTop: true }, async ({ node, open }) => {
    const whole = node.type === "json" ? await presentValues(ctx, open, open.scenario)(node) : undefined;
    const original = await originalValues(ctx, open, open.scenario)(node);
    return { content: valueDraft(node, withField(node, whole, key, given.value, original)) };
  });
}

/** What `setNode` would store for each of these values, for a run that sets them itself. */
export async function valuePuts(
  ctx: Context,
  open: OpenScenario,
  slotOf: SlotOf,
  given: Record<string, GivenValue>,
  revisions: Record<string, number>,
): Promise<Put[]> {
  const { scenario, pipeline } = open;
  const values = await wholeValues(
    pipeline,
    given,
    presentValues(ctx, open, scenario, slotOf),
    originalValues(ctx, open, scenario),
  );
  const stray = Object.keys(revisions).find((name) => !Object.hasOwn(values, name));
  if (stray) throw new Refusal("invalid_request", `revisions: ${stray} is not among the values.`);
  return Object.entries(values).map(([name, value]) => {
    const node = inputNamed(pipeline, name);
    const content = valueDraft(node, value);
    const ignored = overrideProblem(pipeline, node);
    if (ignored) throw new Refusal("invalid_value", ignored);
    const slot = slotOf(scenario, node, pipeline);
    const isApart = slot?.isApart === true;
    const owner = isApart ? scenario.id : ownerOf(scenario, pipeline, node);
    // A field was set in the value as it was read, so that must not have changed since.
    const read = Object.hasOwn(given, name) ? undefined : (slot?.revision ?? 0);
    const revision = Object.hasOwn(revisions, name) ? revisions[name] : read;
    return { owner, node: name, isOverride: isApart || isFilledByRuns(pipeline, node), content, revision };
  });
}

export function resetNode(ctx: Context, ref: NodeRef, given: Edit): Promise<NodeView> {
  return edit(ctx, ref, given, async ({ node }) => ({
    action: "reset",
    content: node.default === undefined || node.approved ? undefined : valueDraft(node, defaultOf(node)),
  }));
}

export function restoreVersion(ctx: Context, ref: NodeRef, given: Edit & { version: string }): Promise<NodeView> {
  return edit(ctx, { ...ref, version: given.version }, given, async ({ node, version, isFilled }) => {
    refuseObject(node);
    const problem = version && (await isIntact(ctx.store, version)) ? misfit(node, version) : "its bytes are gone";
    if (problem || node.format === "memory")
      throw new Refusal("conflict", `This version cannot be restored: ${problem ?? "a memory node has no rows"}.`);
    // An input ignores the results that runs left in it, so one that a person chooses becomes a version of their own.
    const isResult = version?.origin === "job";
    const copy = draftFrom(version as Version);
    if (isResult) return { action: "restore", content: isFilled ? given.version : copy };
    // The node's columns may have been declared since the version was made.
    const conformed = await withDeclaredColumns(ctx, node, copy);
    return { action: "restore", content: conformed === copy ? given.version : conformed };
  });
}

/** One harmless path segment. Spark passes over a name that starts with . or _, and takes some signs for a glob or a URI. */
export function safeName(node: NodeDef, given: string | undefined): string {
  const last = (given ?? "").split(/[/\\]/).at(-1) ?? "";
  let name = last.replace(/[*?[\]{}:%#,=]/g, "-").replace(/^[._-]+/, "");
  while (Buffer.byteLength(name) > 200) name = [...name].slice(1).join("");
  return name || (node.format ? `${node.name}.${fileEnding(storedFormat(node))}` : node.name);
}

export function requireUploadable(node: NodeDef): void {
  refuseObject(node);
  if (dataKind(node) === "value")
    throw new Refusal("invalid_value", `${node.name} holds a ${node.type} value, not a file.`);
  if (!takesUpload(node))
    throw new Refusal(
      "invalid_value",
      `${node.name} is a ${node.format ?? node.type} node, which one file cannot stand in for.`,
    );
}
