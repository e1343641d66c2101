import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/node-resources";
import { Refusal } from "@/server/domain/errors";
import { splitField } from "@/server/domain/fields";
import { overrideProblem } from "@/server/domain/fixed-paths";
import type { GivenValue } from "@/server/domain/json-text";
import { dataKind, type NodeDef, storedFormat, takesUpload } from "@/server/domain/node-definition";
import { defaultOf } from "@/server/domain/values";
import { clipped } from "@/server/domain/wording";
import type { Transaction, Version } from "@/server/platform/database";
import { fileEnding } from "@/server/tables/write-table";
import { valueDraft } from "@/server/versions/value-versions";
import { isIntact, nodeMismatch } from "@/server/versions/versions";
import { checkUpload } from "./check-upload";
import { withDeclaredColumns } from "./declared-columns";
import { hasVariants } from "./family";
import { refuseFrozen } from "./frozen";
import { recordSource, sourceToKeep } from "./keep-source";
import { loadSlots } from "./load-slots";
import { type NodeRef, type OpenNode, openNode } from "./node-files";
import { lockScenario, type OpenScenario } from "./open-scenario";
import { changesIn, changesPut, isChanges } from "./own-changes";
import type { StorablePut } from "./put-versions";
import { draftFrom, type Put, putVersions, storablePut } from "./put-versions";
import { getNode } from "./read-node";
import type { Slot } from "./slots";
import { isVariant, ownerOf, versionIn } from "./slots";
import { updateSuggestedName } from "./update-suggested-name";
import { valuePuts } from "./value-puts";

export type Edit = { comment?: string; revision?: number };

/** `isOnTop`: the new content was derived from the old, so the node must still hold the old content. */
type EditOptions = Edit & { isOnTop?: boolean };

export const editConflict = ({ name }: NodeDef) =>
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

/** A validated change to one node, ready to be stored. `source` is the file that it replaces. */
export type PreparedEdit = { opened: OpenNode; put: StorablePut; isOnTop?: boolean; source?: Version };

export type BuildPut = (opened: OpenNode) => Promise<Pick<Put, "content" | "action" | "isChanges">>;

/** The state that an `isOnTop` change depends on: the node's own or inherited content, and its rules. */
const stateOf = (slot: Slot | undefined, isFilled: boolean) =>
  [versionIn(slot, isFilled), slot?.rules?.version, slot?.changes].map((version) => version?.fingerprint).join();

/** A table must match its declared columns and pass its checks. */
export async function prepareEdit(
  ctx: Context,
  opened: OpenNode,
  { comment, revision, isOnTop }: EditOptions,
  make: BuildPut,
): Promise<PreparedEdit> {
  const { open, node, isFilled, slot } = opened;
  const { id } = open.scenario;
  refuseFrozen(open.scenario, "be changed");
  const usual = ownerOf(open.scenario, open.pipeline, node);
  const isApart = usual !== id && slot?.isApart === true;
  const owner = isApart ? id : usual;
  // Checked here to fail before a long upload, and again in the transaction.
  await refuseConflict(ctx.db, owner, node.name, revision);
  const put = await make(opened);
  const ignored = put.action !== "reset" && (put.content || !put.isChanges) && overrideProblem(open.pipeline, node);
  if (ignored) throw new Refusal("invalid_value", ignored);
  if (put.isChanges) {
    const own = {
      owner: id,
      node: node.name,
      isOverride: false,
      comment,
      revision: owner === id ? revision : undefined,
    };
    return { opened, put: storablePut({ ...put, ...own }), isOnTop };
  }
  if (typeof put.content === "object") {
    put.content = await withDeclaredColumns(ctx, node, put.content);
    await checkUpload(ctx, opened, put.content);
  }
  const isReset = put.action === "reset";
  const stored = storablePut({
    ...{ ...put, owner, node: node.name, comment, revision },
    content: isApart && isReset ? undefined : put.content,
    isOverride: isFilled || isApart,
    keepsChanges: node.type === "table" && !isReset,
  });
  return {
    opened,
    put: stored,
    isOnTop,
    source: put.content && put.action !== "restore" ? await sourceToKeep(ctx, opened) : undefined,
  };
}

/** Stores changes to nodes of one scenario atomically. */
export async function storeEdits(ctx: Context, open: OpenScenario, edits: PreparedEdit[]): Promise<void> {
  const { id } = open.scenario;
  const puts = edits.map(({ put }) => put);
  await ctx.outbox.transaction(async (tx, events) => {
    const scenario = await lockScenario(tx, id);
    refuseFrozen(scenario, "be changed");
    const shared = puts.flatMap(({ owner }) => (owner === id ? [] : owner));
    if (shared.length > 0) await tx.$executeRaw`SELECT engine_lock_owners(${shared}::text[])`;
    const slotOf = await loadSlots(ctx, [{ ...open, scenario }], tx);
    for (const { opened, put, isOnTop, source } of edits) {
      const { node, isFilled, slot } = opened;
      await refuseConflict(tx, put.owner, node.name, put.revision);
      if (isOnTop && stateOf(slotOf(scenario, node, open.pipeline), isFilled) !== stateOf(slot, isFilled))
        throw editConflict(node);
      if (source) await recordSource(tx, ctx.actor, put.owner, source);
    }
    if (edits.some(({ opened }) => dataKind(opened.node) === "value"))
      await updateSuggestedName(tx, { ...open, scenario }, slotOf, puts);
    await putVersions(tx, ctx.actor, puts);
    events.push({
      type: "scenario",
      scenarioId: id,
      shared: shared.length > 0 || (await hasVariants(tx, id)) || undefined,
    });
  });
}

/** Every change that a user makes to a single node goes through here. */
export async function edit(ctx: Context, ref: NodeRef, making: EditOptions, make: BuildPut): Promise<NodeView> {
  const prepared = await prepareEdit(ctx, await openNode(ctx, ref), making, make);
  await storeEdits(ctx, prepared.opened.open, [prepared]);
  return getNode(ctx, ref);
}

function refuseObject({ name, type }: NodeDef): void {
  if (type === "object")
    throw new Refusal(
      "invalid_value",
      `${name} is a Python object, and loading a pickle can run code, so only the project can provide it.`,
    );
}

/** What to store for values of one node, which are keyed by its name or by its fields' names. */
export const settingOf =
  (ctx: Context, values: Record<string, GivenValue>): BuildPut =>
  async ({ open, slotOf }) => {
    const { puts } = await valuePuts(ctx, open, slotOf, values);
    const [{ version, isChanges }] = puts as [StorablePut];
    return { content: version && draftFrom(version), isChanges, action: isChanges && "change" };
  };

export function setNode(ctx: Context, ref: NodeRef, given: Edit & { value: GivenValue }): Promise<NodeView> {
  const [name, key] = splitField(ref.node);
  if (key === undefined) return edit(ctx, ref, given, async ({ node }) => ({ content: valueDraft(node, given.value) }));
  return edit(ctx, { ...ref, node: name }, { ...given, isOnTop: true }, settingOf(ctx, { [ref.node]: given.value }));
}

/** Resets a variant's field, or the number of an inherited rule, so that it follows the parents again. */
function withoutField({ open: { scenario }, node, slot }: OpenNode, key: string): Put {
  const { rules, numbers = {}, fields = [] } = changesIn(slot?.changes);
  const ruleId = slot?.rules?.held.find(({ rule }) => rule.name === key)?.id ?? "";
  if (!Object.hasOwn(numbers, ruleId) && !fields.some(([each]) => each === key))
    throw new Refusal(
      "conflict",
      `${scenario.name} has not set ${node.name}.${key} apart from the rest of ${node.name}, so it cannot be reset by itself.`,
    );
  const { [ruleId]: _, ...others } = numbers;
  return changesPut(scenario.id, node.name, {
    rules,
    numbers: others,
    fields: fields.filter(([each]) => each !== key),
  });
}

export function resetNode(ctx: Context, ref: NodeRef, given: Edit): Promise<NodeView> {
  const [name, key] = splitField(ref.node);
  if (key !== undefined)
    return edit(ctx, { ...ref, node: name }, { ...given, isOnTop: true }, async (opened) => withoutField(opened, key));
  return edit(ctx, ref, given, async ({ node, open: { scenario, pipeline } }) => {
    const follows = node.approved || (isVariant(scenario) && ownerOf(scenario, pipeline, node) === scenario.id);
    return {
      action: "reset",
      content: node.default === undefined || follows ? undefined : valueDraft(node, defaultOf(node)),
    };
  });
}

export function restoreVersion(ctx: Context, ref: NodeRef, given: Edit & { version: string }): Promise<NodeView> {
  return edit(ctx, { ...ref, version: given.version }, given, async ({ node, version, isFilled }) => {
    refuseObject(node);
    if (version && isChanges(version)) return { action: "change", isChanges: true, content: given.version };
    const problem =
      version && (await isIntact(ctx.store, version)) ? nodeMismatch(node, version) : "its bytes are gone";
    if (problem || node.format === "memory")
      throw new Refusal("conflict", `This version cannot be restored: ${problem ?? "a memory node has no rows"}.`);
    // An input ignores results that runs left in it, so a result that a user restores is copied into a user version.
    const isResult = version?.origin === "job";
    const copy = draftFrom(version as Version);
    if (isResult) return { action: "restore", content: isFilled ? given.version : copy };
    // The node's columns may have been declared after the version was created.
    const conformed = await withDeclaredColumns(ctx, node, copy);
    return { action: "restore", content: conformed === copy ? given.version : conformed };
  });
}

/** A safe path segment. Spark skips names that start with . or _, and treats some characters as glob or URI syntax. */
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
      `${node.name} is a ${node.format ?? node.type} node, which cannot be replaced by one file.`,
    );
}
