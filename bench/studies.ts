import { join } from "node:path";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { ensureToolchain } from "@/cli/setup/toolchain";
import { Folder, pipeline } from "@/tests/support/folder";
import { extraPackages } from "@/worker/environments/extra-packages";
import { judge, peakMbDuring, repeat, show, timeMs } from "./measure";
import { openBrowser, visit } from "./pages";
import { onRookery, type Stage } from "./stage";

const [TRIALS, SWEPT, OPTUNA_TRIALS] = [10_000, 300, 500];
let lastSeed = 0;

export function modelFolder(): Folder {
  const nodes = { a: { type: "number", default: 1 }, b: { type: "number", default: 1 }, y: { type: "number" } };
  const tasks = { f: { python: "model.py#f", inputs: ["a", "b"], outputs: ["y"] } };
  return new Folder({ ...pipeline(nodes, tasks), "model.py": "def f(a, b): return a * b" });
}

/** Each study has its own seed, so that no result is reused. */
async function simulate({ api }: Stage, trials: number) {
  const inputs = { a: { uniform: [0, 1] as [number, number] }, b: { uniform: [0, 1] as [number, number] } };
  const body = { kind: "simulate" as const, pipeline: "p", output: "y", inputs, trials, seed: ++lastSeed };
  const study = await api.createStudy({ body, query: { wait: true } });
  if (study.computed !== trials || Math.abs((study.result?.mean ?? 0) - 0.25) > 0.01)
    throw new Error(`The study is wrong: ${JSON.stringify(study)}`);
  return study;
}

export const trialMs = async (stage: Stage, trials = TRIALS) => (await timeMs(() => simulate(stage, trials))) / trials;

async function sweptMs({ api }: Stage, round: number): Promise<number> {
  const values = { a: Array.from({ length: SWEPT }, (_, n) => round * SWEPT + n) };
  return (await timeMs(() => api.createSweep({ body: { pipeline: "p", values }, query: { wait: true } }))) / SWEPT;
}

async function optunaMs(): Promise<number> {
  const toolchain = await ensureToolchain();
  const quiet = { signal: new AbortController().signal, print() {}, report() {} };
  const env = { PYTHONPATH: await extraPackages("studies", { cacheDir: cacheFolder(), toolchain }, quiet) };
  const script = join(packageDir, "bench", "peers", "with_optuna.py");
  return Number((await execa(toolchain.python, [script, String(OPTUNA_TRIALS)], { env })).stdout);
}

/** Compares the cost of a trial with that of a scenario in a sweep, and with that of an Optuna trial. */
export async function trials(): Promise<void> {
  const folder = modelFolder();
  const code = folder.read("model.py");
  await onRookery(folder, async (stage) => {
    const [ours, swept, forked, theirs]: [number[], number[], number[], number[]] = [[], [], [], []];
    for (let round = 0; round < 3; round++) {
      folder.write({ "model.py": code });
      ours.push(await trialMs(stage));
      swept.push(await sweptMs(stage, round));
      theirs.push(await optunaMs());
      folder.write({ "model.py": `import numpy\n${code}` });
      forked.push(await trialMs(stage, TRIALS / 5));
    }
    const trial = show("a trial", ours);
    judge("a trial ÷ a sweep's scenario", trial / show("a scenario of a sweep", swept), { atMost: 0.1 });
    judge("a trial ÷ Optuna's", trial / show("a trial of Optuna's, on SQLite", theirs), { atMost: 1 });
    show("a trial that needs a process of its own", forked);
  });
}

/** Each size uses its own Rookery instance, so that peak memory is measured separately. */
export async function manyTrials(): Promise<void> {
  const browser = await openBrowser();
  const measure = (count: number) =>
    onRookery(modelFolder(), async (stage) => {
      await simulate(stage, 1000);
      let [id, ms] = ["", 0];
      const mb = await peakMbDuring(await stage.pidOf(/^rookery worker/), async () => {
        ms = await timeMs(async () => ({ id } = await simulate(stage, count)));
      });
      const paints = await repeat(3, async () => (await visit(browser, `${stage.url}/studies/${id}`, "figure")).ms);
      judge(`${count} trials: the histogram is drawn, in ms`, show("its page", paints), { atMost: 1000 });
      return { ms: show(`${count} trials`, [ms]), mb: show("the worker at its peak", [mb], "MB") };
    });
  try {
    const [few, many] = [await measure(TRIALS), await measure(10 * TRIALS)];
    judge("time, at 100,000 ÷ at 10,000", many.ms / few.ms, { atMost: 10 });
    judge("memory, at 100,000 ÷ at 10,000", many.mb / few.mb, { atMost: 10 });
  } finally {
    await browser.close();
  }
}
