import type { Context } from "@/server/context";
import type { NodeView } from "@/server/contracts/node-resources";
import { viewOf } from "@/server/contracts/scenario-views";
import { Refusal } from "@/server/domain/errors";
import { splitNodes } from "@/server/domain/graph";
import { isInDatabase, type NodeDef } from "@/server/domain/node-definition";
import { isS3 } from "@/server/domain/paths";
import { declaredName } from "@/server/domain/rule-steps";
import { ACTIVE } from "@/server/domain/status";
import { defaultOf } from "@/server/domain/values";
import { formatBytes } from "@/server/domain/wording";
import { hasVariants } from "@/server/nodes/family";
import { type FreezeRecord, frozenOwner } from "@/server/nodes/frozen";
import { loadSlots, pipelineToRun } from "@/server/nodes/load-slots";
import { viewsFrom } from "@/server/nodes/node-views";
import { findScenario, lockScenario } from "@/server/nodes/open-scenario";
import { insertVersions, lockVersions } from "@/server/nodes/put-versions";
import { adjustedFingerprint } from "@/server/nodes/rule-views";
import { openWithSlots, type Snapshot } from "@/server/nodes/scenario-snapshot";
import { isFilledByRuns, ownersOf, type SlotOf, versionIn } from "@/server/nodes/slots";
import { unstored } from "@/server/nodes/variant-slots";
import { jsonb, type Scenario, type Transaction, type Version } from "@/server/platform/database";
import { storePipeline } from "@/server/project/stored-pipelines";
import { SMALL_BYTES } from "@/server/store/fingerprint";
import { pinSource } from "@/server/versions/sources";
import { valueDraft } from "@/server/versions/value-versions";
import { isPointer } from "@/server/versions/versions";

/** A consistent snapshot of a scenario with the state of its nodes. */
export type ExaminedScenario = Snapshot & { nodes: NodeView[] };

/**
 * Everything that a freeze will store. `unstored` are the versions of defaults, fields and rules, not yet in Postgres.
 */
type Freeze = { pipelineId: string; versions: Map<NodeDef, Version>; unstored: Version[] };

export async function examine(ctx: Context, id: string): Promise<ExaminedScenario> {
  const open = await openWithSlots(ctx, id);
  const [nodes = []] = await viewsFrom(ctx, [open], { ...open, isBrief: true });
  return { ...open, nodes };
}

export const freezeConflict = ({ name }: Scenario) =>
  new Refusal("conflict", `${name} changed while you were looking at it, so nothing was done. Look at it again first.`);

async function refuseRunning(db: Transaction, { id, name }: Scenario): Promise<void> {
  if ((await db.run.count({ where: { scenarioId: id, isComparison: false, status: { in: ACTIVE } } })) > 0)
    throw new Refusal("conflict", `${name} is running. Wait for the run to end, or cancel it.`);
}

/** A scenario can be frozen only if all its results are present and fresh. */
export async function refuseUnfreezable(ctx: Context, examined: ExaminedScenario): Promise<void> {
  const { scenario, pipeline, projectDir } = examined;
  await refuseRunning(ctx.db, scenario);
  for (const { name } of splitNodes(pipeline).outputs) {
    const { state, reason } = viewOf(examined, name);
    if (state !== "fresh")
      throw new Refusal("conflict", `${name} is ${state}${reason ? ` (${reason})` : ""}. Run ${scenario.name} first.`);
  }
  const unapplied = examined.nodes.find(({ step }) => step && step.state !== "fresh");
  if (unapplied)
    throw new Refusal(
      "conflict",
      `The rules of ${unapplied.name} have not been applied yet. Run ${scenario.name} first.`,
    );
  // While the YAML has a mistake, freshness cannot be determined.
  if (projectDir) await ctx.workspace.runnable(scenario.pipelineName);
}

/**
 * Finds a version for every node. The files that the scenario's runs read are already in the store, so none is copied.
 */
export async function prepareFreeze(ctx: Context, examined: ExaminedScenario): Promise<Freeze> {
  const { scenario, projectDir, slotOf } = examined;
  await refuseUnfreezable(ctx, examined);
  const freeze: Freeze = {
    pipelineId: await storePipeline(ctx.db, examined.pipeline),
    versions: new Map(),
    unstored: [],
  };
  const pipeline = pipelineToRun(examined, slotOf);
  for (const node of pipeline.nodes) {
    const { state, fingerprint } = viewOf(examined, declaredName(node.name));
    if (state === "empty") continue;
    const slot = slotOf(scenario, node, pipeline);
    let version = versionIn(slot, isFilledByRuns(pipeline, node));
    if (!version && node.default !== undefined) version = unstored(valueDraft(node, defaultOf(node)));
    if (version?.isUnstored) freeze.unstored.push(version);
    if (!version) {
      version = await pinSource(ctx, projectDir as string, node);
      const now = slot?.rules
        ? adjustedFingerprint(version.fingerprint, slot.rules.version.fingerprint)
        : version.fingerprint;
      if (now !== fingerprint) throw freezeConflict(scenario);
    }
    freeze.versions.set(node, version);
  }
  return freeze;
}

function whyNotKept(node: NodeDef, version: Version | undefined): string | undefined {
  if (!version)
    return isInDatabase(node) ? "Its tasks read it from the database, and its rows were not stored." : undefined;
  if (!isPointer(version)) return undefined;
  const why = isS3(version.path ?? "") ? "It is in S3" : `It is larger than ${formatBytes(SMALL_BYTES)}`;
  return `${why}, so Rookery keeps its fingerprint and no copy. Once it changes, it cannot be shown or explained. The outputs stay.`;
}

function recordOf(
  ctx: Context,
  { pipeline, nodes }: ExaminedScenario,
  { versions }: Freeze,
  renameSeq: number,
): FreezeRecord {
  const notKept = pipeline.nodes.flatMap((node) => {
    // The table's adjusted copy is in the store.
    if (viewOf({ nodes }, node.name).rules) return [];
    const reason = whyNotKept(node, versions.get(node));
    return reason ? { node: node.name, reason } : [];
  });
  const facts = nodes.map(({ name, overridden, revision, fileName, warnings, readAt, approvedIn, ...view }) => {
    const { isOwn, inheritedFrom, fields, clashes, rules, step, fingerprint } = view;
    const own = { overridden, revision, fileName, warnings, readAt, approvedIn, isOwn, inheritedFrom, fields, clashes };
    return [name, rules ? { ...own, rules, step, fingerprint } : own];
  });
  const [at, by] = [ctx.now().toISOString(), ctx.actor];
  return { at, by, renameSeq, nodes: Object.fromEntries(facts), notKept: notKept.length > 0 ? notKept : undefined };
}

/**
 * Throws if a node no longer holds what was examined. The caller has locked the scenario, and this locks the nodes that
 * it shares with others. An edit of an ancestor needs no lock: it either precedes the freeze and is seen here, or
 * follows it.
 */
export async function refuseChanged(
  ctx: Context,
  tx: Transaction,
  examined: ExaminedScenario,
  locked: Scenario,
): Promise<void> {
  const { scenario, pipeline } = examined;
  await tx.$executeRaw`SELECT engine_lock_owners(${ownersOf([locked])}::text[])`;
  const heldBy = (holder: Scenario, slotOf: SlotOf) =>
    pipeline.nodes.flatMap((node) => {
      const slot = slotOf(holder, node, pipeline);
      const held = [versionIn(slot, isFilledByRuns(pipeline, node)), slot?.rules?.version, slot?.adjusted];
      return held.map((version) => (version?.kind === "value" ? version.fingerprint : version?.id));
    });
  const before = heldBy(scenario, examined.slotOf);
  const now = heldBy(locked, await loadSlots(ctx, [{ ...examined, scenario: locked }], tx));
  // If someone else has frozen the scenario in the meantime, its files and defaults have become versions.
  const isJustFrozen = Boolean(locked.frozen) && !scenario.frozen;
  const isSame = now.every((id, n) => id === before[n] || (isJustFrozen && before[n] === undefined));
  const isMoved = locked.cycle !== scenario.cycle || (scenario.frozen && !locked.frozen);
  await refuseRunning(tx, locked);
  if (!isSame || isMoved) throw freezeConflict(scenario);
}

/** For a transaction that has locked the scenario, and has called `refuseChanged`. */
export async function storeFreeze(
  ctx: Context,
  tx: Transaction,
  examined: ExaminedScenario,
  freeze: Freeze,
): Promise<void> {
  const { scenario, slotOf } = examined;
  const pipeline = pipelineToRun(examined, slotOf);
  const ids = [...freeze.versions.values()].map(({ id }) => id);
  await insertVersions(tx, freeze.unstored);
  if (!(await lockVersions(tx, ids)))
    throw new Refusal("conflict", "An input was cleaned up just as the scenario was frozen. Try again.");
  const data = [...freeze.versions].map(([node, { id }]) => {
    const isOverride = isFilledByRuns(pipeline, node) && slotOf(scenario, node, pipeline)?.override;
    return { owner: frozenOwner(scenario.id), name: node.name, [isOverride ? "overrideId" : "versionId"]: id };
  });
  await tx.node.createMany({ data });
  const { _max: last } = await tx.rename.aggregate({ _max: { seq: true } });
  const record = jsonb(recordOf(ctx, examined, freeze, last.seq ?? 0));
  await tx.$executeRaw`UPDATE "Scenario" SET frozen = ${record}::jsonb, "pipelineId" = ${freeze.pipelineId} WHERE id = ${scenario.id}`;
}

/** An already frozen scenario is left unchanged. */
export async function freezeScenario(ctx: Context, id: string): Promise<void> {
  const examined = await examine(ctx, id);
  if (examined.scenario.frozen) return;
  const freeze = await prepareFreeze(ctx, examined);
  await ctx.outbox.transaction(async (tx, events) => {
    const locked = await lockScenario(tx, id);
    if (locked.frozen) return;
    await refuseChanged(ctx, tx, examined, locked);
    await storeFreeze(ctx, tx, examined, freeze);
    events.push({ type: "scenario", scenarioId: id, shared: (await hasVariants(tx, id)) || undefined });
  });
}

export async function unfreezeScenario(ctx: Context, id: string): Promise<void> {
  await findScenario(ctx.db, id);
  await ctx.outbox.transaction(async (tx, events) => {
    const { name } = await lockScenario(tx, id);
    if ((await tx.approval.count({ where: { scenarioId: id } })) > 0)
      throw new Refusal(
        "frozen",
        `${name} has been approved, so it stays frozen. Create a variant of it to try a what-if.`,
      );
    await tx.node.deleteMany({ where: { owner: frozenOwner(id) } });
    await tx.$executeRaw`UPDATE "Scenario" SET frozen = NULL WHERE id = ${id}`;
    events.push({ type: "scenario", scenarioId: id, shared: (await hasVariants(tx, id)) || undefined });
  });
}
