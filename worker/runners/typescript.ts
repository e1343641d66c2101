import { resolve } from "node:path";
import type { Hashes } from "@/server/domain/key-parts";
import { entryPoint, type TaskDef } from "@/server/domain/task-definition";
import { NODE_MANIFESTS } from "@/server/keys/code";
import { hashOf } from "@/server/platform/hash";
import { withVariables } from "@/server/project/variables";
import type { TableServices } from "@/server/tables/python-tool";
import { tableOf } from "@/server/versions/table-versions";
import { statementsOf } from "@/worker/sql/read-statements";
import { givenText, noteOtherReading, notePortableForm } from "@/worker/task/given-values";
import type { Call, Reply } from "@/worker/task/node-protocol";
import { describeExit, untilAborted } from "@/worker/task/task-process";
import { TaskFailure, type TaskWork } from "@/worker/task/work";
import { type HostLaunchSpec, HostPool } from "@/worker/typescript/host-pool";

async function callFor(tables: TableServices, work: TaskWork): Promise<Call> {
  const { task, projectDir, inputs, outputs, logFile } = work;
  const given: Call["inputs"] = {};
  for (const [parameter, name] of Object.entries(task.inputs)) {
    const input = inputs.get(name);
    if (!input) continue;
    if ("value" in input) {
      const { type } = input.node;
      given[parameter] = { value: task.kind === "sql" && type === "json" ? givenText(work, input) : input.value, type };
    } else if (input.node.type === "table") {
      const table = await tableOf(tables, input.node, input.listing, input.version);
      notePortableForm(work, input.node, table);
      noteOtherReading(work, input.node, table);
      given[parameter] = { table };
    } else given[parameter] = { value: input.listing.path, type: "file" };
  }
  const statements = task.kind === "sql" ? statementsOf(work) : undefined;
  const path = resolve(projectDir, task.file);
  return {
    label: entryPoint(task),
    path,
    function: task.function ?? "",
    statements,
    isRepeated: task.each !== undefined || work.isTrial === true,
    inputs: given,
    positional: task.positional,
    isExact: task.version === 2,
    outputs,
    logFile,
    reportDir: work.scratchDir,
  };
}

/**
 * Runs TypeScript functions and DuckDB queries in warm child processes. A child is not reused after a failure, or after
 * its packages change.
 */
export class TypeScriptHosts {
  private readonly pool: HostPool;

  constructor(private readonly tables: TableServices) {
    this.pool = new HostPool(tables.settings.packageDir);
  }

  async run(work: TaskWork): Promise<{ loaded: string[] }> {
    const call = await callFor(this.tables, work);
    const launch = this.launchOf(work.projectDir, work.task, work.recipe.code);
    const host = await this.pool.take(launch, work.signal, call.isRepeated);
    work.begin();
    const answered = new Promise<Reply>((done) => {
      host.child.once("message", done);
      host.child.send(call, () => {});
    });
    const ended = await untilAborted(work.signal, Promise.race([answered, host.exited]), host.stop);
    await ("loaded" in ended && ended.reusable ? this.pool.giveBack(host, call.statements !== undefined) : host.stop());
    if ("loaded" in ended) return ended;
    if ("error" in ended) throw new TaskFailure(ended.error);
    throw new TaskFailure({
      code: "task_failed",
      message: `${call.label} did not return: its process ${describeExit(ended)}.`,
    });
  }

  warm(projectDir: string, task: TaskDef, code: Hashes): void {
    this.pool.warm(this.launchOf(projectDir, task, code));
  }

  private launchOf(projectDir: string, task: TaskDef, code: Hashes): HostLaunchSpec {
    const variables = withVariables({ settings: this.tables.settings, projectDir }, task.env);
    const key = hashOf([projectDir, variables, NODE_MANIFESTS.map((name) => code[name])]);
    return { key, projectDir, variables };
  }

  close(): Promise<void> {
    return this.pool.close();
  }
}
