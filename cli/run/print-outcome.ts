import { gridText, plain } from "@/cli/terminal";
import type { Client } from "@/server/contracts/client";
import type { NodeView } from "@/server/contracts/node-resources";
import type { RunView } from "@/server/contracts/run-resources";
import { nodeNamed, producers } from "@/server/domain/graph";
import type { Json } from "@/server/domain/json";
import { indented } from "@/server/domain/json-text";
import { dataKind } from "@/server/domain/node-definition";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { hasSucceeded } from "@/server/domain/status";
import { inputNodes } from "@/server/domain/task-definition";
import { counted, listed } from "@/server/domain/wording";

const JSON_ROWS = 1000;
const PRINTED_ROWS = 10;
const LOG_LINES = 200;
const LOG_BYTES = 256 * 1024;

type Output = { name: string; value: Json; text: string };

function tableText(names: string[], rows: Record<string, Json>[], total: number): string {
  const shown = rows.slice(0, PRINTED_ROWS);
  const grid = gridText([names, ...shown.map((row) => names.map((name) => row[name] ?? null))]).replace(/^/gm, "  ");
  return `${counted(total, "row")}${total > shown.length ? `, the first ${shown.length} shown` : ""}\n${grid}`;
}

function printed({ value, exact, object, figure, sizeBytes }: NodeView): Omit<Output, "name"> {
  if (value !== undefined || sizeBytes === undefined)
    return { value: value ?? null, text: exact ? indented(exact) : JSON.stringify(value ?? null, null, 2) };
  const size = counted(sizeBytes, "byte");
  if (object)
    return { value: { ...object, sizeBytes }, text: `${object.type}, ${size}\n${object.repr.replace(/^/gm, "  ")}` };
  if (figure)
    return { value: { figure, sizeBytes }, text: `${figure === "png" ? "a picture" : "a Plotly figure"}, ${size}` };
  return { value: { sizeBytes }, text: size };
}

async function outputsOf(client: Client, pipeline: PipelineDef, names: string[], run: RunView): Promise<Output[]> {
  const outputs: Output[] = [];
  for (const name of names) {
    const ref = { id: run.scenarioId, node: name };
    const kind = dataKind(nodeNamed(pipeline, name));
    if (nodeNamed(pipeline, name).format === "memory") continue;
    const view = kind === "table" ? undefined : await client.getNode(ref);
    if (!view || view.rowCount !== undefined) {
      const { columns, rows, total } = await client.getRows({ ...ref, query: { limit: JSON_ROWS, whole: true } });
      outputs.push({
        name,
        value: rows,
        text: tableText(
          columns.map((column) => column.name),
          rows,
          total,
        ),
      });
      continue;
    }
    outputs.push({ name, ...printed(view) });
  }
  return outputs;
}

/** Prints the user's own exception and line first, then the log. */
async function printFailures(client: Client, run: RunView): Promise<void> {
  for (const { id, task, error } of run.jobs) {
    if (!error) continue;
    const place = error.file ? ` at ${error.file}:${error.line}` : "";
    console.error(
      plain(`\n${task} failed${place}\n${error.message}${error.trace ? `\n${error.trace.trimEnd()}` : ""}`),
    );
    const lines = (await (await client.getLog({ id, query: { last: LOG_BYTES } })).text()).trimEnd().split("\n");
    const title = lines.length > LOG_LINES ? `The last ${LOG_LINES} lines of its log` : "Its log";
    if (lines.join("")) console.error(plain(`\n${title}:\n${lines.slice(-LOG_LINES).join("\n")}`));
  }
}

/**
 * Prints the nodes' notes, except those that a job's line already showed. A file at a path that only scripts read is
 * not opened for this.
 */
export async function printNotes(
  client: Client,
  pipeline: PipelineDef,
  { scenarioId: id, jobs }: RunView,
): Promise<void> {
  const { nodes } = await client.getScenario({ id });
  for (const { name, path, format, columns } of pipeline.nodes) {
    const isRead = pipeline.tasks.some(
      (task) => inputNodes(task).includes(name) && (columns || task.kind !== "submit"),
    );
    const isTakenIn =
      path && isRead && ["csv", "excel", "json"].includes(format ?? "") && !producers(pipeline.tasks).has(name);
    const notes =
      nodes.find((node) => node.name === name)?.notes ??
      (isTakenIn ? (await client.getRows({ id, node: name, query: { limit: 0 } }).catch(() => undefined))?.notes : []);
    for (const note of notes ?? [])
      if (!jobs.some((job) => job.note?.includes(note))) console.error(plain(`${name}: ${note}`));
  }
}

/** Prints the outputs of the successful jobs. Intermediate tables and objects are omitted unless `all` is set. */
export async function printOutcome(
  client: Client,
  pipeline: PipelineDef,
  run: RunView,
  { json: asJson, all }: { json?: boolean; all?: boolean },
): Promise<void> {
  await printFailures(client, run);
  const succeeded = run.jobs.filter(({ status }) => hasSucceeded(status)).map(({ task }) => task);
  const tasks = pipeline.tasks.filter((task) => succeeded.includes(task.name));
  const [names, read] = [tasks.flatMap(({ outputs }) => outputs), tasks.flatMap(inputNodes)];
  const isIntermediate = (name: string) => read.includes(name) && dataKind(nodeNamed(pipeline, name)) !== "value";
  const leftOut = asJson || all ? [] : names.filter(isIntermediate);
  const outputs = await outputsOf(
    client,
    pipeline,
    names.filter((name) => !leftOut.includes(name)),
    run,
  );
  if (leftOut.length > 0) console.error(plain(`Add --all to print ${listed(leftOut)} too.`));
  if (asJson)
    console.log(
      JSON.stringify({ ...run, outputs: Object.fromEntries(outputs.map(({ name, value }) => [name, value])) }),
    );
  else for (const { name, text } of outputs) console.log(plain(`\n${name}: ${text}`));
}
