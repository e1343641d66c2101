import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Context } from "@/server/context";
import { dataKind, type NodeDef, type TaskDef, usesPython } from "@/server/domain/definition";
import { nodeNamed, taskNamed } from "@/server/domain/graph";
import { type Hashes, keyChange } from "@/server/domain/key-parts";
import { readRecipe } from "@/server/keys/recipe";
import { storedPipeline } from "@/server/project/stored-pipelines";
import type { Claim } from "@/server/runs/claim";
import { versionsById } from "@/server/versions/known-versions";
import { intactListing, storedValue } from "@/server/versions/versions";
import { projectPython } from "./environments/project-python";
import type { Channels, Input, Output, Work } from "./runners/runner";

/** The work, and how its code stood when it began. */
export type Prepared = { work: Work; stamps: Hashes; beganAtMs: number };

function outputFor(task: TaskDef, node: NodeDef, folder: string, scratch: string): Output {
  if (dataKind(node) === "value")
    return { node, path: join(scratch, task.kind === "sql" ? "query.parquet" : `${node.name}.value`) };
  const path = join(folder, node.format ? `${node.name}.${node.format}` : node.name);
  const isConverted = task.kind !== "submit" && node.type === "table" && node.format !== "parquet";
  return isConverted ? { node, path: join(scratch, `${node.name}.parquet`), final: path } : { node, path };
}

export function scratchDir(ctx: Context, attemptId: string): string {
  return join(ctx.settings.dataDir, "scratch", attemptId);
}

/** Undefined if the code or an input has changed since the key was made, as it may while a computation waits. */
export async function prepareWork(
  ctx: Context,
  { lease, order }: Claim,
  channels: Channels,
): Promise<Prepared | undefined> {
  const beganAtMs = Date.now();
  const { projectDir, parts } = order;
  const pipeline = await storedPipeline(ctx.db, order.pipelineId);
  const task = taskNamed(pipeline, order.task);
  const { python, isNew } = usesPython(task)
    ? await projectPython(ctx.settings, projectDir, channels)
    : { python: ctx.settings.toolchain.python, isNew: false };
  if (isNew) return undefined;
  const place = { settings: ctx.settings, projectDir, pipeline };
  const [now, versions] = await Promise.all([
    // If the code cannot be read any more, making the new key reports why.
    readRecipe(place, task).catch(() => undefined),
    versionsById(ctx.db, Object.values(order.inputs)),
  ]);
  if (!now || keyChange(task.name, parts, { ...now.recipe, inputs: parts.inputs })) return undefined;

  const inputs = new Map<string, Input>();
  for (const [name, id] of Object.entries(order.inputs)) {
    const version = versions.get(id);
    const listing = version && (await intactListing(ctx.store, version));
    if (!version || (version.kind !== "value" && !listing)) return undefined;
    inputs.set(name, {
      node: nodeNamed(pipeline, name),
      version,
      ...(listing ? { listing } : { value: storedValue(version) }),
    });
  }

  const folder = ctx.store.outputsDir(lease.attemptId);
  const scratch = scratchDir(ctx, lease.attemptId);
  const outputs = task.outputs.map((name) => outputFor(task, nodeNamed(pipeline, name), folder, scratch));
  const isStored = outputs.some(({ node }) => dataKind(node) !== "value");
  for (const dir of isStored ? [scratch, folder] : [scratch]) mkdirSync(dir, { recursive: true, mode: 0o700 });
  const work = { ...channels, task, recipe: now.recipe, projectDir, python, inputs, outputs, scratchDir: scratch };
  return { work, stamps: now.stamps, beganAtMs };
}
