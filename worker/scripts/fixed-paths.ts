import { mkdir, rename, writeFile } from "node:fs/promises";
import { dirname, extname } from "node:path";
import { messageOf } from "@/server/domain/errors";
import { ignoredOverride, isCollectedAtPath, sparkFileNodes, unpassedNodes } from "@/server/domain/fixed-paths";
import { producers } from "@/server/domain/graph";
import { parseExact } from "@/server/domain/json-text";
import { dataKind } from "@/server/domain/node-definition";
import { isS3 } from "@/server/domain/paths";
import { valueToText } from "@/server/domain/values";
import { copyListed } from "@/server/store/copy-files";
import { list } from "@/server/store/listing";
import type { TableServices } from "@/server/tables/python-tool";
import { readValueFile } from "@/server/versions/value-files";
import { storedText } from "@/server/versions/value-versions";
import { type FixedPathNode, fixedPathNodes } from "@/worker/outside/fixed-nodes";
import { type Output, type Runner, TaskFailure } from "@/worker/task/work";
import { BYPASS, runInView } from "./in-view";

/** Runs a script with hard-coded node paths in a project view that has the scenario's versions at those paths. */

const badInput = (message: string) => new TaskFailure({ code: "bad_input", message });

async function collect(tables: TableServices, { node, path }: Output, written: string): Promise<void> {
  const listing = await list(written);
  if (!listing) return;
  await mkdir(dirname(path), { recursive: true });
  if (dataKind(node) !== "value" || !/^\.(json|ya?ml|toml)$/i.test(extname(written)))
    return void (await (written.includes("/.view/") ? rename(written, path) : copyListed(listing, path)));
  const draft = await readValueFile(tables.store, node, listing).catch((error) => {
    throw new TaskFailure({
      code: "bad_output",
      message: `${node.name} cannot be read from ${node.path}: ${messageOf(error)}`,
    });
  });
  await writeFile(path, valueToText(node, parseExact(storedText(draft))));
}

export function withFixedPaths(tables: TableServices, run: Runner): Runner {
  return async (work) => {
    const { task, pipeline } = work;
    const unpassed = unpassedNodes(pipeline, task);
    if (unpassed.inputs.length + unpassed.outputs.length === 0) return run(work);
    const inputs = fixedPathNodes(work, unpassed.inputs);
    const outputs = fixedPathNodes(work, unpassed.outputs.filter(isCollectedAtPath)).filter(({ path }) => !isS3(path));
    const originOf = ({ node }: FixedPathNode) => work.origins.get(node.name);
    for (const each of inputs) {
      const isGiven = originOf(each) === "person" && !sparkFileNodes(task).includes(each.node.name);
      if (each.why && isGiven) throw badInput(ignoredOverride(task, each.node, each.why));
    }
    const before = await Promise.all(outputs.map(async ({ path, why }) => why && (await list(path))?.stamp));
    const viewed = { inputs: inputs.filter(({ why }) => !why), outputs: outputs.filter(({ why }) => !why) };
    const { ran, bypassed, view } = await runInView(tables, work, viewed, run);
    for (const each of bypassed)
      if (originOf(each) === "person" || producers(pipeline.tasks).has(each.node.name))
        throw badInput(ignoredOverride(task, each.node, BYPASS));
    for (const [n, { node, path, why }] of outputs.entries()) {
      const output = work.outputs.find((each) => each.node === node) as Output;
      // A file that an earlier run left at a shared path is not this run's output.
      if (!why || (await list(path))?.stamp !== before[n])
        await collect(tables, output, why ? path : (view?.pathOf(path) as string));
    }
    return ran;
  };
}
