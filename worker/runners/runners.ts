import { type TaskDef, type TaskKind, usesSpark, usesWarmDriver } from "@/server/domain/task-definition";
import { readCode } from "@/server/keys/code";
import { pythonTool, type TableServices } from "@/server/tables/python-tool";
import { clusterOf } from "@/worker/clusters/clusters";
import type { Installer } from "@/worker/environments/install";
import { DEFAULT_WARM_BYTES, type WarmHosts } from "@/worker/hosts/warm-hosts";
import { withFixedPaths } from "@/worker/scripts/fixed-paths";
import { DriverPool, type PoolOptions } from "@/worker/spark/driver-pool";
import { purposeOf } from "@/worker/spark/exercise";
import { launchSpecFor } from "@/worker/spark/launch-spec";
import type { LaunchTarget, Runner, TaskWork, Transfer } from "@/worker/task/work";
import { connectRunner, connectVariables } from "./connect";
import { withClusterPlacement } from "./on-cluster";
import { pysparkRunner, transferRunner } from "./pyspark";
import { PythonRunner } from "./python";
import { submitRunner } from "./submit";
import { TypeScriptHosts } from "./typescript";

/** `warmBytes` is the total memory that idle Python hosts may use. */
export type RunnerOptions = PoolOptions & { warmBytes?: number };

export type Runners = {
  pool: DriverPool;
  pythonHosts: WarmHosts;
  run: Runner;
  batch: PythonRunner["batch"];
  transfer: Transfer;
  warm(place: Omit<LaunchTarget, "task">, installer: Installer, only?: "python"): Promise<void>;
  close(): Promise<void>;
};

export function createRunners(tables: TableServices, options: RunnerOptions): Runners {
  const pool = new DriverPool(tables.settings, options);
  const nodes = new TypeScriptHosts(tables);
  const pythons = new PythonRunner(tables, options.warmBytes ?? DEFAULT_WARM_BYTES);
  const throughConnect = connectRunner(tables, pythons);
  const orConnect = (here: Runner): Runner =>
    withClusterPlacement(tables, (work) => (clusterOf(work).backend === "connect" ? throughConnect : here)(work));
  const byKind: Record<Exclude<TaskKind, "sql" | "notebook">, Runner> = {
    submit: withFixedPaths(tables, orConnect(submitRunner(tables, pool))),
    pyspark: orConnect(pysparkRunner(tables, pool)),
    python: (work) => pythons.call(work),
    typescript: (work) => nodes.run(work),
  };
  function kindOf({ kind, engine }: TaskDef): keyof typeof byKind {
    if (kind === "rules") throw new Error("A rule step needs no runner.");
    if (kind !== "sql" && kind !== "notebook") return kind;
    return engine === "spark" ? "pyspark" : kind === "sql" ? "typescript" : "python";
  }
  return {
    pool,
    pythonHosts: pythons.hosts,
    run(work) {
      const run: Runner = (given) => byKind[kindOf(given.task)](underOwnNames(given));
      return (work.task.fixedPaths ? withFixedPaths(tables, run) : run)(work);
    },
    batch: (...given) => pythons.batch(...given),
    transfer: transferRunner(pool),
    async warm(place, installer, only) {
      const { tasks } = place.pipeline;
      if (place.pipeline.nodes.some(({ read, write }) => read?.pandas || write?.pandas))
        pythonTool(tables, "pandas.start", {}).catch(() => {});
      if (only) return pythons.warmTasks(place, tasks, installer.signal);
      const remote = tasks.find((task) => usesSpark(task) && clusterOf({ ...place, task }).backend === "connect");
      const onSpark = tasks.find((task) => {
        const cluster = usesWarmDriver(task) && clusterOf({ ...place, task });
        return cluster && !cluster.isClusterMode && cluster.backend !== "connect";
      });
      if (remote) {
        const client = { ...place, task: remote };
        const variables = await connectVariables(client, installer);
        void pythons.warm(client, variables, installer.signal).catch(() => {});
      }
      const inNode = tasks.find((task) => kindOf(task) === "typescript");
      const spec = onSpark && (await launchSpecFor({ ...place, task: onSpark }, installer)).spec;
      const code = inNode && (await readCode(place.projectDir, inNode)).hashes;
      const purpose = onSpark && (await purposeOf(place.projectDir, onSpark));
      installer.signal.throwIfAborted();
      if (spec && purpose) pool.warm(spec, purpose);
      if (code) nodes.warm(place.projectDir, inNode, code);
      await pythons.warmTasks(place, tasks, installer.signal);
    },
    async close() {
      await Promise.all([nodes.close(), pythons.close(), pool.close()]);
    },
  };
}

/**
 * If outputs are a map, a query's columns, a notebook's variables and a TypeScript object's keys use the map's keys.
 */
function underOwnNames(work: TaskWork): TaskWork {
  const { outputKeys, ...task } = work.task;
  if (!outputKeys || task.kind === "python" || task.kind === "pyspark") return work;
  const keyOf = (name: string) => outputKeys[task.outputs.indexOf(name)] ?? name;
  return {
    ...work,
    task,
    outputs: work.outputs.map((output) => ({ ...output, node: { ...output.node, name: keyOf(output.node.name) } })),
  };
}
