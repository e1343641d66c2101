import { resolve } from "node:path";
import { entryPoint } from "@/server/domain/definition";
import type { Store } from "@/server/store/store";
import { parquetFiles } from "@/server/tables/parquet-twin";
import { tableOf } from "@/server/versions/versions";
import { statementsOf } from "@/worker/sql/statements";
import type { Input, Work } from "./runner";

async function given(store: Store, input: Input): Promise<object> {
  const { type } = input.node;
  if ("value" in input) return { type, value: input.value };
  if (type !== "table") return { type, value: input.listing.path };
  const table = await tableOf(input.node, input.listing, input.version);
  return { type, files: await parquetFiles(store, table, input.version.fingerprint) };
}

/** What worker/python/rookery_runner/function.py needs to call a function, or to run a query on Spark. */
export async function pythonCall(store: Store, work: Work): Promise<object> {
  const { task, projectDir, logFile } = work;
  const inputs: Record<string, object> = {};
  for (const [parameter, name] of Object.entries(task.inputs))
    inputs[parameter] = await given(store, work.inputs.get(name) as Input);
  const outputs = work.outputs.map(({ node, path }) => ({ name: node.name, type: node.type, path }));
  const call = {
    label: entryPoint(task),
    path: resolve(projectDir, task.file),
    function: task.function,
    inputs,
    outputs,
    logFile,
  };
  if (task.kind !== "sql") return call;
  // A query gives one table, from which its values are then taken.
  return {
    ...call,
    statements: await statementsOf(work),
    outputs: outputs.slice(0, 1).map((output) => ({ ...output, type: "table" })),
  };
}
