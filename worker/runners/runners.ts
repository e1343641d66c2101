import type { Context } from "@/server/context";
import { type TaskDef, usesWarmDriver } from "@/server/domain/definition";
import { readCode } from "@/server/keys/code";
import type { Installer } from "@/worker/environments/install";
import type { DriverPool } from "@/worker/spark/driver-pool";
import { launchSpecFor } from "@/worker/spark/launch-spec";
import { pysparkRunner } from "./pyspark";
import { PythonHosts } from "./python";
import type { Runner } from "./runner";
import { submitRunner } from "./submit";
import { TypeScriptHosts } from "./typescript";

export type Runners = {
  run: Runner;
  warm(tasks: TaskDef[], place: { projectDir: string; python: string }, installer: Installer): Promise<void>;
  close(): Promise<void>;
};

export function createRunners({ settings, store }: Pick<Context, "settings" | "store">, pool: DriverPool): Runners {
  const nodes = new TypeScriptHosts(settings);
  const pythons = new PythonHosts(settings, store);
  const byKind: Record<Exclude<TaskDef["kind"], "sql">, Runner> = {
    submit: submitRunner(settings, pool),
    pyspark: pysparkRunner(settings, store, pool),
    python: (work) => pythons.run(work),
    typescript: (work) => nodes.run(work),
  };
  const kindOf = ({ kind, engine }: TaskDef) => (kind !== "sql" ? kind : engine === "spark" ? "pyspark" : "typescript");
  return {
    run: (work) => byKind[kindOf(work.task)](work),
    async warm(tasks, place, installer) {
      const onSpark = tasks.find(usesWarmDriver);
      const inPython = tasks.find((task) => kindOf(task) === "python");
      const inNode = tasks.find((task) => kindOf(task) === "typescript");
      const spec = onSpark && (await launchSpecFor(settings, { ...place, task: onSpark }, installer)).spec;
      const code = inNode && (await readCode(place.projectDir, inNode)).hashes;
      const pythonKey = inPython && (await pythons.keyFor({ ...place, task: inPython }));
      installer.signal.throwIfAborted();
      if (spec) pool.warm(spec, onSpark.kind === "submit" ? "script" : "function");
      if (pythonKey) pythons.hostFor(pythonKey, { ...place, task: inPython });
      if (code) nodes.warm(place.projectDir, inNode, code);
    },
    async close() {
      await Promise.all([nodes.close(), pythons.close()]);
    },
  };
}
