import { readFileSync } from "node:fs";
import { Refusal } from "@/server/domain/errors";
import { writesOwnFiles } from "@/server/domain/fixed-paths";
import { parseExact } from "@/server/domain/json-text";
import { dataKind } from "@/server/domain/node-definition";
import { entryPoint } from "@/server/domain/task-definition";
import { valueFromText } from "@/server/domain/values";
import { list } from "@/server/store/listing";
import type { TableServices } from "@/server/tables/python-tool";
import { remoteDraft } from "@/server/versions/remote-tables";
import { convertedDraft, describedDraft } from "@/server/versions/table-versions";
import { MAX_VALUE_BYTES, valueDraft } from "@/server/versions/value-versions";
import type { VersionDraft } from "@/server/versions/versions";
import { valueInResult } from "@/worker/sql/value-in-result";
import { type Output, TaskFailure, type TaskWork } from "@/worker/task/work";

const badOutput = (message: string) => new TaskFailure({ code: "bad_output", message });

async function collect(
  tables: TableServices,
  work: TaskWork,
  { node, path, final, remote }: Output,
): Promise<VersionDraft | undefined> {
  const { task } = work;
  const listing = remote ?? (await list(path));
  if (!listing) {
    const advice =
      task.kind === "submit"
        ? ` It must write to the path that \${${node.name}} gives it in args${node.path ? `, or to ${node.path}` : ""}.`
        : writesOwnFiles(task, node)
          ? ` It must write to ${node.path}.`
          : "";
    throw badOutput(`${entryPoint(task)} ended without an error, but did not write ${node.name}.${advice}`);
  }
  if (listing.files.some((file) => file.name.split("/").includes("_temporary"))) {
    throw badOutput(
      `${task.file} ended while ${node.name} was only partly written. See the log for a write that failed.`,
    );
  }
  if (remote) return remoteDraft(tables, node, remote, path);
  if (node.format === "delta") return undefined;
  if (final) return convertedDraft(tables, node, listing, final);
  if (task.kind === "sql" && dataKind(node) === "value")
    return valueDraft(node, await valueInResult(tables, work, node, listing));
  if (dataKind(node) !== "value") return describedDraft(tables, node, listing);

  if (listing.isFolder) throw badOutput(`${node.name} is a value, so it must be written as one file, not as a folder.`);
  if (listing.sizeBytes > MAX_VALUE_BYTES)
    throw badOutput(`${node.name} is over 16 MiB. Make it a table or a file node.`);
  const text = readFileSync(path, "utf8");
  // A script writes a value as plain text, as it would print it. A function's value arrives as JSON.
  const value = writesOwnFiles(task, node) ? valueFromText(node, text.replace(/\r?\n$/, "")) : parseExact(text);
  if (value === undefined) throw badOutput(`${task.file} wrote something that is not JSON for ${node.name}.`);
  return valueDraft(node, value);
}

/**
 * A task succeeds only if every declared output exists and is readable. A Delta table gets no version at this point.
 */
export async function collectOutputs(tables: TableServices, work: TaskWork): Promise<(VersionDraft | undefined)[]> {
  try {
    return await Promise.all(work.outputs.map((output) => collect(tables, work, output)));
  } catch (error) {
    throw error instanceof Refusal
      ? badOutput(`${entryPoint(work.task)} gave a wrong output: ${error.message}`)
      : error;
  }
}
