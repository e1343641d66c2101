import type { Context } from "@/server/context";
import { Refusal } from "@/server/domain/errors";
import { nodeNamed } from "@/server/domain/graph";
import type { Json } from "@/server/domain/json";
import { parseExact } from "@/server/domain/json-text";
import { isInCatalog, type NodeDef, storedFormat } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { defaultOf } from "@/server/domain/values";
import { newRun, queueRuns } from "@/server/engine/insert-runs";
import { announceEffects } from "@/server/engine/operation";
import { prepareSubmission } from "@/server/engine/prepare-submission";
import { emptyNode, openNode } from "@/server/nodes/node-files";
import { lockScenario } from "@/server/nodes/open-scenario";
import { getNode, ranWithRef } from "@/server/nodes/read-node";
import { namedIn } from "@/server/project/suggest";
import { awaitRun } from "@/server/runs/run-views";
import { pinSource } from "@/server/versions/sources";
import { storedText, storedValue, valueDraft } from "@/server/versions/value-versions";
import { openComparable } from "./compare-scenarios";

/**
 * No name in the YAML can start like this, so a comparator's job and result are never mistaken for the scenario's own.
 */
const RESERVED = "~";

async function versionOf(ctx: Context, id: string, projectDir: string, node: NodeDef): Promise<string> {
  const ref = await ranWithRef(ctx, { id, node: node.name });
  const { version, isFilled, rules, open } = await openNode(ctx, ref);
  if (rules) {
    const { versionId, step } = await getNode(ctx, ref);
    if (versionId && (isFilled || step?.state === "fresh")) return versionId;
    throw new Refusal(
      "conflict",
      `The rules of ${node.name} have not been applied yet. Run ${open.scenario.name} first.`,
    );
  }
  if (version?.isUnstored)
    return (
      await ctx.db.version.create({ data: { ...valueDraft(node, parseExact(storedText(version))), origin: "person" } })
    ).id;
  if (version) return version.id;
  if (node.default !== undefined)
    return (await ctx.db.version.create({ data: { ...valueDraft(node, defaultOf(node)), origin: "person" } })).id;
  if (isFilled || node.path === undefined) throw emptyNode(node.name);
  return (await pinSource(ctx, projectDir, node)).id;
}

/** A comparator is a pipeline of one task, so it runs on a worker like any other, and its result is cached. */
export async function runComparator(
  ctx: Context,
  name: string,
  pair: { baseline: string; other: string },
  signal: AbortSignal,
): Promise<{ value: Json }> {
  const [{ scenario }] = await openComparable(ctx, [pair.baseline, pair.other]);
  const { project, pipeline } = await ctx.workspace.runnable(scenario.pipelineName);
  const found = namedIn(pipeline, "comparator", pipeline.comparators ?? [], name);
  const node = nodeNamed(pipeline, found.compares);
  const side = (as: string): NodeDef => ({
    name: as,
    type: node.type,
    format: node.format && storedFormat(node),
    read: isInCatalog(node) ? undefined : node.read,
    columns: node.columns,
  });
  const result = `${RESERVED}result`;
  const own: PipelineDef = {
    name: pipeline.name,
    requirements: pipeline.requirements,
    python: pipeline.python,
    sparkVersion: pipeline.sparkVersion,
    nodes: [side("baseline"), side("other"), { name: result, type: "json" }],
    tasks: [{ ...found, name: RESERVED + name, outputs: [result] }],
  };
  const submission = await prepareSubmission(ctx, project.dir, own);
  const pins = {
    baseline: await versionOf(ctx, pair.baseline, project.dir, node),
    other: await versionOf(ctx, pair.other, project.dir, node),
  };
  const made = newRun(submission, ctx.actor, pair.other, pins, { isInternal: true });
  const runId = made.run.id;
  await announceEffects(
    ctx,
    await ctx.db.$transaction((tx) => lockScenario(tx, pair.other).then(() => queueRuns(tx, [made]))),
  );

  const { error, status } = (await awaitRun(ctx, runId, signal)).jobs[0] ?? {};
  const version = await ctx.db.version.findFirst({ where: { result: { jobs: { some: { runId } } } } });
  if (version) return { value: storedValue(version) };
  const place = error?.file ? ` (${error.file}, line ${error.line})` : "";
  throw new Refusal(
    "unreadable_data",
    `The comparator ${name} gave no answer: ${error?.message ?? `it is ${status}`}${place}`,
  );
}
