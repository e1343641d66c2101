import { mkdirSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { writesOwnFiles } from "@/server/domain/fixed-paths";
import { databaseInputs, nodeNamed, taskNamed } from "@/server/domain/graph";
import { type Hashes, keyVersionFor, recipeChange } from "@/server/domain/key-parts";
import { dataKind, isInDatabase, type NodeDef, storedFormat } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { usesPython, usesSpark } from "@/server/domain/task-definition";
import type { AttemptFailure } from "@/server/engine/fail";
import type { WorkOrder } from "@/server/engine/types";
import { readRecipe } from "@/server/keys/recipe";
import type { Version } from "@/server/platform/database";
import { toolchainOf } from "@/server/platform/toolchains";
import { localProjectCopy } from "@/server/project/own-copy";
import type { Listing } from "@/server/store/listing";
import { fileEnding } from "@/server/tables/write-table";
import { versionsById } from "@/server/versions/known-versions";
import { databaseToken } from "@/server/versions/sources";
import { storedText, storedValue } from "@/server/versions/value-versions";
import { intactListing, locateVersion, nodeMismatch } from "@/server/versions/versions";
import { clusterOf } from "@/worker/clusters/clusters";
import { installSpark } from "@/worker/environments/install-spark";
import { projectPython } from "@/worker/environments/project-python";
import { boundValue } from "@/worker/outside/databases";
import { outputPath } from "@/worker/outside/output-path";
import { type Channels, type Input, type Output, originOf, type TaskWork } from "@/worker/task/work";

/** The work, and the state of its code when it started. `tables` are the versions that its checks use. */
export type PreparedWork = {
  work: TaskWork;
  tables?: Map<string, Version>;
  stamps: Hashes;
  beganAtMs: number;
  isOtherCopy?: boolean;
};

export function outputFor(work: TaskWork, node: NodeDef): Output {
  const { task, outputsDir, scratchDir: scratch } = work;
  if (dataKind(node) === "value")
    return { node, path: join(scratch, task.kind === "sql" ? "query.parquet" : `${node.name}.value`) };
  if (node.type !== "table") return { node, path: join(outputsDir, node.name) };
  const format = storedFormat(node);
  const isOutside = format === "delta" && node.path !== undefined;
  const path = isOutside
    ? outputPath(work, node, (name) => boundValue(work, name))
    : join(outputsDir, `${node.name}.${fileEnding(format, node.write)}`);
  const isAsWritten =
    format === "parquet" &&
    !node.write?.pandas &&
    !node.write?.compression &&
    (!node.write?.partitionBy || isInDatabase(node));
  if (writesOwnFiles(task, node) || node.from || node.inPlace || isAsWritten) return { node, path };
  return { node, path: join(scratch, `${node.name}.parquet`), final: path };
}

/** `listing` holds the version's files. A value has none. */
export function inputOf(node: NodeDef, version: Version, listing?: Listing): Input {
  // Only load pickles that a task wrote or that belong to the project.
  const problem = node.type === "object" && version.origin !== "source" && nodeMismatch(node, version);
  if (problem) throw new Refusal("invalid_value", `${problem}. Reset it, then run again.`);
  return listing ? { node, version, listing } : { node, value: storedValue(version), json: storedText(version) };
}

export function scratchDir(ctx: Context, attemptId: string): string {
  return join(ctx.settings.dataDir, "scratch", attemptId);
}

type KeyMismatch = AttemptFailure & { status: "outdated" | "declined" };

const OUTDATED: KeyMismatch = { status: "outdated" };

/** Starts nothing unless the local code and inputs match the key, since they can change while a computation waits. */
export async function prepareWork(
  ctx: Context,
  attemptId: string,
  order: WorkOrder,
  pipeline: PipelineDef,
  channels: Channels & Pick<TaskWork, "application">,
): Promise<PreparedWork | KeyMismatch> {
  const beganAtMs = Date.now();
  const [{ parts }, handle] = [order, channels.application?.known];
  const { projectDir, isOther } = await localProjectCopy(ctx, order, pipeline.name);
  const task = taskNamed(pipeline, order.task);
  const place = { settings: ctx.settings, projectDir, pipeline };
  if (task.spark) await installSpark(place, channels);
  const { python, isNew } = usesPython(task)
    ? await projectPython(place, channels)
    : { python: toolchainOf(place).python, isNew: false };
  if (isNew && !handle) return OUTDATED;
  const [now, versions] = await Promise.all([
    // If the code is no longer readable, computing the new key will report why.
    readRecipe(place, task).catch(() => undefined),
    versionsById(ctx.db, Object.values({ ...order.inputs, ...order.checked })),
  ]);
  const change = now ? recipeChange(task.name, parts, now.recipe) : "its code cannot be read";
  // Different packages only need a new key. Different code or settings mean that this project copy is out of sync.
  const isOutOfStep = !now || recipeChange(task.name, parts, { ...now.recipe, runtime: parts.runtime });
  if (isOutOfStep && isOther && parts.rules === keyVersionFor(pipeline, task))
    return { status: "declined", reason: `in ${projectDir} on ${hostname()}, ${change}` };
  if (change || !now) return OUTDATED;

  const isAsKeyed = (node: NodeDef) =>
    node.name in order.inputs || parts.inputs[node.name] === databaseToken(place, node);
  if (!databaseInputs(pipeline, task).every(isAsKeyed)) return OUTDATED;
  // Reading the database again could record different data than the running application was given.
  if (handle && databaseInputs(pipeline, task).some(({ name }) => !(name in order.inputs))) return OUTDATED;
  const readsInS3 = ctx.store.bucket && usesSpark(task) && clusterOf({ ...place, task }).backend !== "local";

  const inputs = new Map<string, Input>();
  for (const [name, id] of Object.entries(order.inputs)) {
    const stored = versions.get(id);
    // The credentials for an S3 source are in the .env of this project copy.
    const version = stored?.access ? { ...stored, access: { ...(stored.access as object), projectDir } } : stored;
    const listing = version && (await (readsInS3 ? locateVersion : intactListing)(ctx.store, version));
    if (!version || (version.kind !== "value" && !listing)) return OUTDATED;
    inputs.set(name, inputOf(nodeNamed(pipeline, name), version, listing));
  }

  const tables = new Map<string, Version>();
  for (const [name, id] of Object.entries(order.checks ? { ...order.inputs, ...order.checked } : {})) {
    const version = versions.get(id);
    if (!version) return OUTDATED;
    tables.set(name, version.access ? { ...version, access: { ...(version.access as object), projectDir } } : version);
  }

  const folders = { outputsDir: ctx.store.outputsDir(attemptId), scratchDir: scratchDir(ctx, attemptId) };
  const work: TaskWork = {
    id: attemptId,
    ...channels,
    ...place,
    ...folders,
    task,
    recipe: now.recipe,
    python,
    inputs,
    origins: new Map(Object.entries(order.inputs).map(([name, id]) => [name, originOf(versions.get(id))])),
    outputs: [],
    now: ctx.now,
  };
  work.outputs = task.outputs.map((name) => outputFor(work, nodeNamed(pipeline, name)));
  if (task.spark || work.outputs.some(({ node }) => dataKind(node) !== "value"))
    mkdirSync(work.outputsDir, { recursive: true });
  return { work, tables, stamps: now.stamps, beganAtMs, isOtherCopy: isOther || undefined };
}
