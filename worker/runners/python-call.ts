import { resolve } from "node:path";
import { entryPoint, type TaskDef, usesSpark } from "@/server/domain/definition";
import { nodeNamed, producers } from "@/server/domain/graph";
import { parquetFiles } from "@/server/tables/parquet-twin";
import type { Tables } from "@/server/tables/python-tool";
import { tableOf } from "@/server/versions/table-versions";
import { statementsOf } from "@/worker/sql/read-statements";
import type { Input, Work } from "./runner";

async function given(tables: Tables, work: Work, name: string): Promise<object> {
  const input = work.inputs.get(name) as Input;
  const { type, format } = input.node;
  const onSpark = usesSpark(work.task);
  if ("value" in input) return { type, value: input.value };
  if (type === "model" && onSpark) return { type, path: input.listing.path };
  if (type !== "table") return { type, value: input.listing.path };
  if (format === "memory")
    return { type, name, builtBy: await invocation(tables, work, producers(work.pipeline.tasks).get(name) as TaskDef) };
  const table = await tableOf(tables, input.node, input.listing, input.version);
  return { type, node: name, ...(await parquetFiles(tables.store, table, onSpark ? "spark" : "pandas")) };
}

/** How to call a task: the work's own, or one that builds a memory input inside it. */
async function invocation(tables: Tables, work: Work, task: TaskDef) {
  const inputs: Record<string, object> = {};
  for (const [parameter, name] of Object.entries(task.inputs)) inputs[parameter] = await given(tables, work, name);
  return {
    label: entryPoint(task),
    path: resolve(work.projectDir, task.file),
    function: task.function,
    statements: task.kind === "sql" ? await statementsOf({ ...work, task }) : undefined,
    inputs,
    outputs: task.outputs.map((name) => ({ name })),
  };
}

/** What worker/python/rookery_runner/function.py needs to call a function, or to run a query on Spark. */
export async function pythonCall(tables: Tables, work: Work): Promise<object> {
  const call = await invocation(tables, work, work.task);
  const changed = work.outputs.filter(({ node }) => node.from || node.inPlace);
  for (const { node, path } of changed) {
    const version = node.from && nodeNamed(work.pipeline, node.from).read?.versionAsOf;
    call.inputs[node.name] = { type: "delta", node: node.name, path, version };
  }
  const outputs = work.outputs
    .filter((output) => !changed.includes(output))
    .map(({ node, path }) => ({ name: node.name, type: node.type, path, schemaOnly: node.format === "memory" }));
  // A query gives one table, from which its values are then taken.
  const asTable = outputs.slice(0, 1).map((output) => ({ ...output, type: "table" }));
  return { ...call, outputs: call.statements ? asTable : outputs, logFile: work.logFile };
}
