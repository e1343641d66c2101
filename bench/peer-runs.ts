import { cpSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { ensureEnvironment } from "@/bin/python.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { ensureToolchain } from "@/cli/setup/toolchain";
import { Folder } from "@/tests/support/folder";
import { DATA, newPenguin } from "./warm-script";

/** Keyed by workload name. An answer is a group's mean body mass, a list of such means, or the chain's final value. */
export type Results = Record<string, { ms: number; answer: unknown }[]>;

export const ROUNDS = [0, 1, 2];
const PROGRAMS = join(packageDir, "bench", "peers");

export async function timed(results: Results, work: string, act: () => Promise<unknown>): Promise<void> {
  const began = performance.now();
  const answer = await act();
  results[work] = [...(results[work] ?? []), { ms: performance.now() - began, answer }];
}

/** Runs a peer's programs in a copy of the penguin example, on the Java and Spark that Rookery has. */
async function withPeer(
  name: string,
  packages: string[],
  work: (run: (program: string, ...args: string[]) => Promise<string>, folder: Folder) => Promise<Results>,
) {
  const home = await ensureEnvironment(cacheFolder(), name.toLowerCase(), `Installing ${name}`, packages);
  const { sparkHome, javaHome, python } = await ensureToolchain();
  const env = {
    SPARK_HOME: sparkHome,
    JAVA_HOME: javaHome,
    PYSPARK_PYTHON: python,
    SPARK_LOCAL_IP: "127.0.0.1",
    DO_NOT_TRACK: "1",
    KEDRO_DISABLE_TELEMETRY: "1",
  };
  const folder = new Folder({}, "penguins");
  const run = async (program: string, ...args: string[]) =>
    (await execa(join(home, "bin", program), args, { cwd: folder.dir, env })).stdout
      .split("\n")
      .findLast((line) => line.startsWith("{")) ?? "{}";
  return work(run, folder).finally(() => folder.remove());
}

export function withTaipy(): Promise<Results> {
  return withPeer("Taipy", ["taipy==4.1.1"], async (run) =>
    JSON.parse(await run("python", join(PROGRAMS, "with_taipy.py"), ...ROUNDS.map(newPenguin))),
  );
}

export function withKedro(): Promise<Results> {
  const packages = ["kedro==1.7.0", "kedro-datasets==9.6.0", "pyspark==4.2.0", "pandas==2.3.3", "pyarrow"];
  return withPeer("Kedro", packages, async (run, folder) => {
    cpSync(join(PROGRAMS, "kedro_project"), folder.dir, { recursive: true });
    const results: Results = JSON.parse(await run("python", join(PROGRAMS, "kedro_chain.py"), String(ROUNDS.length)));
    for (const round of ROUNDS) {
      folder.write({ [DATA]: folder.read(DATA) + newPenguin(round) });
      await timed(results, "changed", () =>
        run("kedro", "run").then(() => JSON.parse(folder.read("data/profile.json")).body_mass_g),
      );
    }
    // Every Kedro run is a cold start, with nothing running and nothing cached.
    return { ...results, cold: results.changed ?? [] };
  });
}
