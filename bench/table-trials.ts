import { statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { globSync } from "tinyglobby";
import { packageDir } from "@/bin/bootstrap.mjs";
import { ensureEnvironment } from "@/bin/python.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { Folder } from "@/tests/support/folder";
import { marginProject } from "@/tests/support/margin-model";
import { judge, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const [ROWS, TRIALS, ROUNDS] = [100_000, 1000, 1];

/** Compares a band study over two pandas steps and a DuckDB step with a plain Python loop over the same trials. */
export async function tableTrials(): Promise<void> {
  const home = await ensureEnvironment(cacheFolder(), "table-loop", "Installing the loop's packages", [
    "pandas==2.3.3",
    "duckdb<3",
  ]);
  const folder = new Folder(marginProject(ROWS));
  const storedMb = () =>
    globSync("store/**", { cwd: folder.dataDir, absolute: true, dot: true }).reduce(
      (sum, path) => sum + statSync(path).size,
      0,
    ) / 1e6;
  await onRookery(folder, async ({ api, run, scenario }) => {
    const base = await scenario();
    await run(base);
    const inputs = {
      uplift: { uniform: [-0.1, 0.2] as [number, number] },
      demand: { normal: [1, 0.1] as [number, number] },
    };
    const question = { kind: "simulate" as const, scenario: base, output: "margin.margin", by: ["month"], inputs };
    await api.createStudy({ body: { ...question, trials: 2, seed: ROUNDS }, query: { wait: true } });
    const [ours, theirs, addedMb]: [number[], number[], number[]] = [[], [], []];
    for (let seed = 0; seed < ROUNDS; seed++) {
      const before = storedMb();
      const { id } = await api.createStudy({ body: { ...question, trials: TRIALS, seed } });
      ours.push(await timeMs(() => api.getStudy({ id, query: { wait: true } })));
      addedMb.push(storedMb() - before);
      const [{ items }, { result }] = await Promise.all([
        api.listTrials({ id, query: { limit: TRIALS } }),
        api.getStudy({ id }),
      ]);
      const script = join(packageDir, "bench", "peers", "table_loop.py");
      const input = JSON.stringify(items.map(({ values }) => values));
      const loop = JSON.parse(
        (await execa(join(home, "bin", "python"), ["-B", script], { cwd: folder.dir, input })).stdout,
      );
      if (!(Math.abs(loop.mean / (result?.mean ?? 0) - 1) < 1e-9))
        throw new Error(`The loop gives ${loop.mean}, and the study ${result?.mean}.`);
      theirs.push(loop.ms);
    }
    judge("the study ÷ the loop", show(`${TRIALS} trials`, ours) / show("a plain loop", theirs), { atMost: 2 });
    judge("MB added to the store", show("added to the store", addedMb, "MB"), { atMost: 20 });
  });
}
