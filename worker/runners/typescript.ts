import { devNull } from "node:os";
import { join, resolve } from "node:path";
import { NODE_MANIFESTS } from "@/server/keys/code";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { tableOf } from "@/server/versions/versions";
import { describeExit, startProcess, type TaskProcess, taskEnv, untilAborted } from "@/worker/task-process";
import type { Call, Reply } from "@/worker/typescript/protocol";
import { TaskFailure, type Work } from "./runner";

/** Node never frees an ES module, and each call loads the project's anew. */
const CALLS_PER_HOST = 200;
const IDLE_MS = 5 * 60_000;
const MAX_IDLE_HOSTS = 4;

type Host = TaskProcess & { key: string; calls: number; idleTimer?: NodeJS.Timeout };

async function callFor({ task, projectDir, inputs, outputs, logFile }: Work): Promise<Call> {
  const given: Call["inputs"] = {};
  for (const [parameter, name] of Object.entries(task.inputs)) {
    const input = inputs.get(name);
    if (!input) continue;
    if ("value" in input) given[parameter] = { value: input.value };
    else if (input.node.type === "table")
      given[parameter] = { table: await tableOf(input.node, input.listing, input.version) };
    else given[parameter] = { value: input.listing.path };
  }
  const fn = task.function ?? "";
  return {
    label: `${task.file}#${fn}`,
    path: resolve(projectDir, task.file),
    function: fn,
    inputs: given,
    outputs,
    logFile,
  };
}

/** Runs TypeScript functions in warm children. A child that failed, or whose packages changed, is not used again. */
export class TypeScriptHosts {
  private readonly idle = new Set<Host>();

  constructor(private readonly settings: Settings) {}

  async run(work: Work): Promise<{ loaded: string[] }> {
    const call = await callFor(work);
    const host = this.take(work);
    const answered = new Promise<Reply>((done) => {
      host.child.once("message", done);
      host.child.send(call, () => {});
    });
    const ended = await untilAborted(work.signal, Promise.race([answered, host.exited]), host.stop);
    if ("loaded" in ended && ended.reusable && ++host.calls < CALLS_PER_HOST && this.idle.size < MAX_IDLE_HOSTS) {
      host.idleTimer = setTimeout(() => this.retire(host), IDLE_MS);
      this.idle.add(host);
    } else {
      await host.stop();
    }
    if ("loaded" in ended) return ended;
    if ("error" in ended) throw new TaskFailure(ended.error);
    throw new TaskFailure({
      code: "task_failed",
      message: `${call.label} did not return: its process ${describeExit(ended)}.`,
    });
  }

  private take({ projectDir, recipe }: Work): Host {
    const key = hashOf([projectDir, NODE_MANIFESTS.map((name) => recipe.code[name])]);
    const warm = [...this.idle].find((host) => host.key === key && host.child.connected);
    if (warm) {
      clearTimeout(warm.idleTimer);
      this.idle.delete(warm);
      return warm;
    }
    const script = join(this.settings.packageDir, "dist", "typescript-host.js");
    const env = taskEnv({});
    const host = {
      ...startProcess(process.execPath, [script], { cwd: projectDir, env, logFile: devNull, ipc: true }),
      key,
      calls: 0,
    };
    void host.exited.then(() => this.retire(host));
    return host;
  }

  private retire(host: Host): Promise<void> {
    clearTimeout(host.idleTimer);
    this.idle.delete(host);
    return host.stop();
  }

  async close(): Promise<void> {
    await Promise.all([...this.idle].map((host) => this.retire(host)));
  }
}
