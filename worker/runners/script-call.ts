import { resolve } from "node:path";
import { dataKind, type NodeDef } from "@/server/domain/node-definition";
import { isS3, isUri } from "@/server/domain/paths";
import { fill, nodesIn } from "@/server/domain/template";
import { applicationInS3 } from "@/server/keys/recipe";
import { variablesOf } from "@/server/project/variables";
import type { TableServices } from "@/server/tables/python-tool";
import { staysRemote } from "@/server/versions/remote-tables";
import { filesForScript } from "@/server/versions/table-versions";
import type { VersionSchema } from "@/server/versions/versions";
import { givenText, notePortableForm } from "@/worker/task/given-values";
import { type Input, TaskFailure, type TaskWork } from "@/worker/task/work";

/** Linux rejects longer arguments. */
const MAX_ARGUMENT_BYTES = 128 * 1024 - 1;

/** Spark reads and writes tables and models. The driver's own code handles everything else. */
const isHandledBySpark = (node: NodeDef) => node.type === "model" || dataKind(node) === "table";

async function inputText(tables: TableServices, work: TaskWork, input: Input): Promise<string> {
  if ("value" in input) return givenText(work, input);
  const { reach } = work;
  const { node, version } = input;
  notePortableForm(work, node, version);
  const mayNeedCleaning = node.columns || (version.schema as VersionSchema | null)?.given?.read;
  const listing =
    reach && staysRemote(input.listing) && !mayNeedCleaning
      ? input.listing
      : await filesForScript(tables, node, await tables.store.fetch(input.listing), version);
  if (!reach) return listing.path;
  return isHandledBySpark(node) ? reach.forSpark(listing) : reach.forDriver(listing);
}

export async function argumentsOf(tables: TableServices, work: TaskWork): Promise<string[]> {
  const { task, inputs, outputs, reach } = work;
  const texts = new Map<string, string>();
  for (const output of outputs) {
    const place = isHandledBySpark(output.node) ? reach?.bySpark(output) : reach?.byDriver(output);
    texts.set(output.node.name, place ?? output.path);
  }
  for (const name of new Set(task.args.flatMap(nodesIn))) {
    const input = inputs.get(task.inputs[name] ?? name);
    if (!input) continue;
    const text = await inputText(tables, work, input);
    if (text.includes("\0") || Buffer.byteLength(text) > MAX_ARGUMENT_BYTES) {
      const message = `${name} cannot be an argument: it is over 128 KiB, or holds a NUL character. Make it a file node.`;
      throw new TaskFailure({ code: "bad_input", message });
    }
    texts.set(name, text);
  }
  return task.args.map((arg) => fill(arg, variablesOf(work), (name) => texts.get(name) ?? ""));
}

/**
 * Returns an absolute path or a URI, so that it cannot be mistaken for an option. An application in S3 is downloaded,
 * in the version that was fingerprinted.
 */
export async function applicationPathOf({ store }: TableServices, work: TaskWork): Promise<string> {
  const { task, projectDir, recipe } = work;
  if (!isS3(task.file)) return isUri(task.file) ? task.file : resolve(work.viewDir ?? projectDir, task.file);
  const listing = await applicationInS3(work, task);
  if (listing.stamp === recipe.code[task.file]) return (await store.fetch(listing)).path;
  throw new TaskFailure({
    code: "bad_input",
    message: `${task.file} was replaced just as ${task.name} began. Run it again.`,
  });
}
