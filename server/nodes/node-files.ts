import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import { type NodeDef, storedFormat } from "@/server/domain/node-definition";
import { declaredName } from "@/server/domain/rule-steps";
import type { Rule } from "@/server/domain/rules";
import type { Version } from "@/server/platform/database";
import { storedPipeline } from "@/server/project/stored-pipelines";
import type { Listing } from "@/server/store/listing";
import type { Table } from "@/server/tables/table";
import { adjustedForDisplay } from "@/server/versions/adjusted-versions";
import { rowsOfObject } from "@/server/versions/object-versions";
import { inspectSource } from "@/server/versions/sources";
import { tableOf } from "@/server/versions/table-versions";
import { isPointer, locateVersion, type VersionSchema } from "@/server/versions/versions";
import { formerNames } from "./former-names";
import { loadSlots } from "./load-slots";
import { type OpenScenario, openScenario, ownName } from "./open-scenario";
import type { Slot, SlotOf, SlotVersion } from "./slots";
import { isFilledByRuns, versionIn } from "./slots";

/** `version` and `run` select a content and a definition other than the current ones. */
export type NodeRef = { id: string; node: string; version?: string; run?: string };

/**
 * `version` is the table before its rules. It is absent for an input that is empty, has only its default, or is read
 * from its path. `rules` is omitted if a specific version was requested.
 */
export type OpenNode = {
  open: OpenScenario;
  node: NodeDef;
  isFilled: boolean;
  version?: SlotVersion;
  rules?: Rule[];
  slot?: Slot;
  slotOf: SlotOf;
};

export type NodeContent = Pick<OpenNode, "open" | "node" | "isFilled" | "version">;

/** A node of a frozen scenario can also be found by its current name. */
export function nodeIn(open: OpenScenario, name: string): NodeDef {
  const isOwn = open.pipeline.nodes.some((node) => node.name === name);
  return nodeNamed(open.pipeline, isOwn ? name : (ownName(open, name) ?? name));
}

export async function openNode(ctx: Context, ref: NodeRef): Promise<OpenNode> {
  const open = await openScenario(ctx, ref.id);
  const run = ref.run && (await ctx.db.run.findUnique({ where: { id: ref.run, scenarioId: ref.id } }));
  if (ref.run && !run) throw new Refusal("not_found", `The scenario has no run ${ref.run}.`);
  const pipeline = run ? await storedPipeline(ctx.db, run.pipelineId) : open.pipeline;
  const node = run ? nodeNamed(pipeline, ref.node) : nodeIn(open, ref.node);
  const isFilled = isFilledByRuns(pipeline, node);
  const slotOf = await loadSlots(ctx, [open]);
  const slot = slotOf(open.scenario, node, pipeline);
  const opened = { open, node, isFilled, slot, slotOf };
  if (!ref.version)
    return { ...opened, version: versionIn(slot, isFilled), rules: slot?.rules?.held.map(({ rule }) => rule) };
  const version = await ctx.db.version.findUnique({ where: { id: ref.version } });
  const hadName = async (pipelineName: string, now: string, name: string) =>
    name === now || (await formerNames(ctx.db, pipelineName, now)).some((each) => each.name === name);
  const isOwn = async ({ id, node: name }: Version) =>
    (await hadName(pipeline.name, node.name, declaredName(name))) ||
    (node.approved && (await hadName(node.approved.pipeline, node.approved.node, declaredName(name)))) ||
    id === versionIn(slot, isFilled)?.id;
  if (!version || !(await isOwn(version)))
    throw new Refusal("not_found", `${node.name} has no version ${ref.version}.`);
  return { ...opened, version };
}

export function emptyNode(name: string): Refusal {
  return new Refusal("missing_input", `${name} is empty. Run the scenario or, if it is an input, give it a value.`);
}

export async function filesOf(ctx: Context, opened: NodeContent): Promise<Listing> {
  return ctx.store.fetch(await locateFiles(ctx, opened));
}

/** The files may be in S3. */
export async function locateFiles(ctx: Context, { open, node, isFilled, version }: NodeContent): Promise<Listing> {
  if (version) {
    const listing = await locateVersion(ctx.store, version);
    if (listing) return listing;
    if (version.kind === "value")
      throw new Refusal("invalid_request", `${node.name} holds a value, and so has no files.`);
    if (isPointer(version))
      throw new Refusal(
        "conflict",
        `${node.name} has changed or been removed since the scenario read it. It was too large to copy, or in S3, so that content cannot be read any more.`,
      );
    throw new Refusal(
      "conflict",
      `The files of ${node.name} are missing or damaged. Run the scenario, or upload them again.`,
    );
  }
  if (isFilled || node.path === undefined || !open.projectDir) throw emptyNode(node.name);
  return (await inspectSource(ctx, open.projectDir, node)).files();
}

/** The table before its rules. */
export async function unadjustedTable(ctx: Context, opened: NodeContent): Promise<Table> {
  const { node, version } = opened;
  if (node.type !== "table") {
    const rows = node.type === "object" && (await rowsOfObject(ctx, node, await filesOf(ctx, opened)));
    if (rows) return rows;
    throw new Refusal("invalid_request", `${node.name} is not a table, so it has no rows.`);
  }
  // A version from before the YAML changed the node's format is still in the old format.
  const { of = node.format } = (version?.schema ?? {}) as Partial<VersionSchema>;
  const asWritten = of === storedFormat(node) || !version?.schema ? node : { ...node, format: of, read: undefined };
  return tableOf(ctx, asWritten, await filesOf(ctx, opened), version);
}

/**
 * An input is shown with its current rules applied. An output is shown as last computed, because a result is never
 * altered for display.
 */
export async function tableIn(ctx: Context, opened: OpenNode): Promise<Table> {
  const { open, node, rules, slot, isFilled } = opened;
  const isStored = isFilled || Boolean(open.scenario.frozen);
  if (!rules || isStored)
    return unadjustedTable(ctx, { ...opened, version: (rules && slot?.adjusted) ?? opened.version });
  return adjustedForDisplay(ctx, node, await unadjustedTable(ctx, opened), rules);
}

export const openTable = async (ctx: Context, ref: NodeRef) => tableIn(ctx, await openNode(ctx, ref));
