import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Context } from "@/server/context";
import type { NodeDef } from "@/server/domain/definition";
import { nodeNamed, taskNamed } from "@/server/domain/graph";
import { type Hashes, keyChange } from "@/server/domain/key-parts";
import { readRecipe } from "@/server/keys/recipe";
import { storedPipeline } from "@/server/project/stored-pipelines";
import type { Claim } from "@/server/runs/claim";
import { intactListing, storedValue } from "@/server/versions/versions";
import type { Input, Work } from "./runners/runner";

/** The work, and how its code stood when it began. */
export type Prepared = { work: Work; stamps: Hashes; beganAtMs: number };

const outputName = (node: NodeDef) => (node.format ? `${node.name}.${node.format}` : node.name);

export function scratchDir(ctx: Context, attemptId: string): string {
  return join(ctx.settings.dataDir, "scratch", attemptId);
}

/** Undefined if the code or an input has changed since the key was made, as it may while a computation waits. */
export async function prepareWork(
  ctx: Context,
  { lease, order }: Claim,
  signal: AbortSignal,
): Promise<Prepared | undefined> {
  const beganAtMs = Date.now();
  const { projectDir, parts } = order;
  const pipeline = await storedPipeline(ctx.db, order.pipelineId);
  const task = taskNamed(pipeline, order.task);
  const place = { toolchain: ctx.settings.toolchain, projectDir, pipeline };
  const [now, versions] = await Promise.all([
    // If the code cannot be read any more, making the new key reports why.
    readRecipe(place, task).catch(() => undefined),
    ctx.db.version.findMany({ where: { id: { in: Object.values(order.inputs) } } }),
  ]);
  if (!now || keyChange(task.name, parts, { ...now.recipe, inputs: parts.inputs })) return undefined;

  const inputs = new Map<string, Input>();
  for (const [name, id] of Object.entries(order.inputs)) {
    const version = versions.find((each) => each.id === id);
    const listing = version && (await intactListing(ctx.store, version));
    if (!version || (version.kind !== "value" && !listing)) return undefined;
    inputs.set(name, {
      node: nodeNamed(pipeline, name),
      version,
      ...(listing ? { listing } : { value: storedValue(version) }),
    });
  }

  const folder = ctx.store.outputsDir(lease.attemptId);
  const logFile = ctx.store.logFile(lease.attemptId);
  await Promise.all([folder, dirname(logFile)].map((dir) => mkdir(dir, { recursive: true })));
  const outputs = task.outputs
    .map((name) => nodeNamed(pipeline, name))
    .map((node) => ({ node, path: join(folder, outputName(node)) }));
  const work = {
    task,
    recipe: now.recipe,
    projectDir,
    inputs,
    outputs,
    logFile,
    scratchDir: scratchDir(ctx, lease.attemptId),
    signal,
  };
  return { work, stamps: now.stamps, beganAtMs };
}
