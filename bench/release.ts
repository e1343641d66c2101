import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { Folder } from "@/tests/support/folder";
import { chainFolder, TASKS } from "./chain";
import { judge, show, timeMs } from "./measure";
import { onRookery, type Stage } from "./stage";
import { DATA, newPenguin } from "./warm-script";

/** This checkout against a release. Both run at once and take turns, because the machine's speed drifts. */

export const RELEASES = { "0.1.0": "c438b8c", "0.5.0": "a304137" };

/** The environment in which `rookery` is the release. */
async function releasedCheckout(commit: string): Promise<Record<string, string>> {
  const dir = join(cacheFolder(), `release-${commit}`);
  // In one cache, each side would make the other's class archive again, and ours does that while it is being timed.
  const env = { ROOKERY_CACHE_DIR: `${dir}-cache` };
  if (!existsSync(dir)) await execa("git", ["clone", "--quiet", "--no-checkout", packageDir, dir]);
  await execa("git", ["checkout", "--quiet", commit], { cwd: dir });
  // It builds itself here, where no one waits for its address.
  await execa(process.execPath, ["bin/rookery.mjs", "doctor"], { cwd: dir, env, reject: false });
  return { TEST_CHECKOUT: dir, ...env };
}

/** Each side gets a folder from `project`. `round` is made once for each side, and returns what is timed. */
export async function inTurns(
  project: () => Folder,
  cases: Record<string, (stage: Stage, folder: Folder) => Promise<(n: number) => Promise<number>>>,
  rounds: number,
  atMost = 1.05,
  version: keyof typeof RELEASES = "0.1.0",
): Promise<void> {
  const released = await releasedCheckout(RELEASES[version]);
  const folders = [project(), project()] as const;
  const compare = async (ours: Stage, theirs: Stage) => {
    for (const [name, prepare] of Object.entries(cases)) {
      const sides = [await prepare(ours, folders[0]), await prepare(theirs, folders[1])];
      const samples: [number[], number[]] = [[], []];
      // The first two rounds only warm both up.
      for (let n = -2; n < rounds; n++) {
        for (const side of n % 2 ? [0, 1] : [1, 0]) {
          const ms = (await sides[side]?.(n + 3)) ?? 0;
          if (n >= 0) samples[side]?.push(ms);
        }
      }
      judge(`${name} ÷ ${version}`, show(name, samples[0]) / show(`${name}, in ${version}`, samples[1]), { atMost });
    }
  };
  await onRookery(folders[0], (ours) => onRookery(folders[1], (theirs) => compare(ours, theirs), [], released));
}

export const chainOf = (pipeline: string) => async (stage: Stage) => {
  const id = await stage.scenario(pipeline);
  return async (value: number) => {
    await stage.api.setNode({ id, node: "n0", body: { value } });
    return (await timeMs(() => stage.run(id))) / TASKS;
  };
};

/** The first task makes a small DataFrame, and each later one changes it. */
export function tablesFolder(): Folder {
  const steps = [...Array(TASKS).keys()];
  const nodes = [["n0", { type: "integer", default: 0 }], ...steps.map((n) => [`n${n + 1}`, { type: "table" }])];
  const tasks = steps.map((n) => [`t${n}`, { python: "step.py#step", inputs: { n: `n${n}` }, outputs: [`n${n + 1}`] }]);
  return new Folder({
    "rookery.yaml": { pipelines: { p: { nodes: Object.fromEntries(nodes), tasks: Object.fromEntries(tasks) } } },
    "step.py": `import pandas as pd
def step(n):
    return pd.DataFrame({"a": [n * 100] * 100, "b": "x", "c": 0.5}) if isinstance(n, int) else n.assign(a=n.a + 1)`,
  });
}

/** The release does not know the example's `version`. */
export function penguinsFolder(): Folder {
  const folder = new Folder({}, "penguins");
  folder.replace("rookery.yaml", "version: 2\n", "");
  return folder;
}

/** The penguin pipeline on changed data, so that its script runs. */
export async function penguins(stage: Stage, folder: Folder) {
  const id = await stage.scenario("penguins");
  return async (round: number) => {
    folder.write({ [DATA]: folder.read(DATA) + newPenguin(round) });
    // The driver that ran last is still clearing up.
    await sleep(700);
    return timeMs(() => stage.run(id));
  };
}

const ISLANDS = ["Torgersen", "Biscoe", "Dream"];
const GROUPS = ["Adelie", "Chinstrap", "Gentoo"].flatMap((species) =>
  ["male", "female"].flatMap((sex) => ISLANDS.map((island) => ({ species, sex, island }))),
);

/** Sets, runs and reads. The release needs three requests for that. Each round is a group that has not been asked for. */
export async function oneParameter({ api, scenario, run, isRelease, untilWarm }: Stage) {
  await untilWarm();
  const id = await scenario("penguins");
  await run(id);
  return async (round: number) => {
    const { island, ...others } = GROUPS[round] as (typeof GROUPS)[number];
    for (const [node, value] of Object.entries(others)) await api.setNode({ id, node, body: { value } });
    await sleep(300);
    return timeMs(async () => {
      if (!isRelease) return api.submitRun({ id, body: { values: { island } }, query: { wait: true, outputs: true } });
      await api.setNode({ id, node: "island", body: { value: island } });
      await run(id);
      return api.getNode({ id, node: "profile" });
    });
  };
}

export const parameter = () => inTurns(penguinsFolder, { "One parameter": oneParameter }, 14, 1 / 3);

export async function release(): Promise<void> {
  await inTurns(chainFolder, { "A Python task": chainOf("python"), "A TypeScript task": chainOf("typescript") }, 20);
  await inTurns(tablesFolder, { "A task on a small table": chainOf("p") }, 10);
  await inTurns(penguinsFolder, { "The penguin script": penguins }, 20);
}
