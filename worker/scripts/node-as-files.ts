import { mkdir, symlink } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { producers } from "@/server/domain/graph";
import { nodesIn } from "@/server/domain/template";
import { copyListed } from "@/server/store/copy-files";
import { SMALL_BYTES } from "@/server/store/fingerprint";
import { type Listing, list } from "@/server/store/listing";
import type { TableServices } from "@/server/tables/python-tool";
import { listSource } from "@/server/versions/sources";
import { filesForScript } from "@/server/versions/table-versions";
import { fileWithValue } from "@/server/versions/value-at-key";
import { readValueFile, valueAsFile } from "@/server/versions/value-files";
import { storedText } from "@/server/versions/value-versions";
import { notePortableForm } from "@/worker/task/given-values";
import { type Input, TaskFailure, type TaskWork } from "@/worker/task/work";

/**
 * Converts an input to a file or folder with this name. A value that still matches its file keeps that file, or
 * `sharedFile` if another value has already been written into it.
 */
export async function filesOfInput(
  tables: TableServices,
  work: TaskWork,
  input: Input,
  name: string,
  sharedFile?: Listing,
): Promise<Listing> {
  const { store } = tables;
  const { node } = input;
  if ("listing" in input) {
    notePortableForm(work, node, input.version);
    return filesForScript(tables, node, await store.fetch(input.listing), input.version);
  }
  const hasFile = node.path && !node.kedro && !producers(work.pipeline.tasks).has(node.name);
  const source = hasFile ? await listSource(work, node) : undefined;
  const file = sharedFile ?? (source && (await store.fetch(source)));
  const own = file && (await readValueFile(store, node, file).catch(() => undefined));
  if (file && own && storedText(own) === input.json) return file;
  return node.key && !node.kedro
    ? fileWithValue(store, node, file, input.json, name)
    : valueAsFile(store, input.json, name);
}

/** Copies the files, so that a script cannot modify the store. Large files are only linked. */
export async function placeFiles(listing: Listing, target: string): Promise<void> {
  if (listing.sizeBytes <= SMALL_BYTES) return void (await copyListed(listing, target));
  for (const file of listing.files) {
    await mkdir(dirname(join(target, file.name)), { recursive: true });
    await symlink(file.path, join(target, file.name));
  }
}

/** The URIs of the nodes in `spark.files`. Each is named by the text after its `#`, or else by its `path`. */
export async function sparkFilesOf(tables: TableServices, work: TaskWork): Promise<string[]> {
  const uris: string[] = [];
  for (const item of work.task.spark?.nodeFiles ?? []) {
    const input = work.inputs.get(nodesIn(item)[0] ?? "");
    if (!input) continue;
    const { node } = input;
    const usual = "listing" in input ? basename(input.listing.base) : `${node.name}.json`;
    const name = basename(item.split("#")[1] ?? (node.path && !/[*?$]/.test(node.path) ? node.path : usual));
    const listing = await filesOfInput(tables, work, input, name);
    if (listing.isFolder)
      throw new TaskFailure({
        code: "bad_input",
        message: `${node.name} is a folder, and spark.files takes only files.`,
      });
    const path = join(work.scratchDir, "files", name);
    await placeFiles(listing, path);
    uris.push(work.reach ? await work.reach.forSpark((await list(path)) as Listing) : pathToFileURL(path).href);
  }
  return uris;
}
