import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { ensureToolchain } from "@/cli/setup/toolchain";
import { type Client, createClient } from "@/server/contracts/client";
import type { RunView } from "@/server/contracts/run-resources";
import { descendants, started } from "@/tests/support/command";
import type { Folder } from "@/tests/support/folder";

const WARM_WITHIN_MS = 120_000;

export type Stage = {
  api: Client;
  url: string;
  pid: number;
  scenario(pipeline?: string): Promise<string>;
  /** Submits a run and waits for its result. Throws unless the run completed. */
  run(id: string, force?: boolean): Promise<RunView>;
  untilWarm(): Promise<void>;
  pidOf(command: RegExp): Promise<number>;
};

/** Measures against a real `rookery start`, over HTTP. The folder is removed afterwards. */
export async function onRookery<T>(
  folder: Folder,
  measure: (stage: Stage) => Promise<T>,
  flags: string[] = [],
  env?: Record<string, string>,
): Promise<T> {
  // Unfinished setup would continue in the background and take a core away from the measurement.
  await ensureToolchain();
  const server = await started(folder, ["--port", "0", ...flags], env);
  const api = createClient(server.url);
  try {
    return await measure({
      pid: server.pid,
      api,
      url: server.url,
      scenario: async (pipeline = "p") => (await api.createScenario({ body: { pipeline, name: "bench" } })).id,
      async run(id, force) {
        const run = await api.submitRun({ id, body: { force }, query: { wait: true } });
        if (run.status !== "completed") throw new Error(JSON.stringify(run.jobs.find(({ error }) => error)));
        return run;
      },
      async untilWarm() {
        const signal = AbortSignal.timeout(WARM_WITHIN_MS);
        while ((await api.getSpark({ signal })).state !== "warm") await sleep(250);
      },
      async pidOf(command) {
        const found = (await descendants(server.pid)).find((each) => command.test(each.command));
        if (!found) throw new Error(`No process matches ${command}.`);
        return found.pid;
      },
    });
  } finally {
    await server.stop();
    folder.remove();
  }
}

/** Runs spark-submit as a user would from the shell, with the same Spark, Java and Python as Rookery. */
export async function bareSparkSubmit(folder: Folder): Promise<(args: string[]) => Promise<unknown>> {
  const { sparkHome, javaHome, python } = await ensureToolchain();
  const env = { SPARK_HOME: sparkHome, JAVA_HOME: javaHome, PYSPARK_PYTHON: python, SPARK_LOCAL_IP: "127.0.0.1" };
  return (args) => execa(join(sparkHome, "bin", "spark-submit"), args, { cwd: folder.dir, env });
}
