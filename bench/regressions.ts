import { setTimeout as sleep } from "node:timers/promises";
import { days } from "@/tests/support/daily-files";
import { exactPipeline, Folder } from "@/tests/support/folder";
import { BASE_COMMIT, baseCheckout } from "./base-commit";
import { chainFolder, TASKS } from "./chain";
import { inTurns, judge, show, timeMs } from "./measure";
import { onRookery, type Stage } from "./stage";
import { modelFolder, trialMs } from "./studies";
import { DATA, newPenguin } from "./warm-script";

const DAYS = 60;

/** Prepares one side, and returns the function that times a round on it. */
type Case = (stage: Stage, folder: Folder) => Promise<(round: number) => Promise<number>>;

/** Both sides run at once, each on its own copy of the project, and take turns. */
async function againstBase(project: () => Folder, cases: Record<string, Case>, rounds: number): Promise<void> {
  const baseEnv = await baseCheckout();
  const [ourFolder, baseFolder] = [project(), project()];
  const compare = async (ours: Stage, base: Stage) => {
    for (const [name, prepare] of Object.entries(cases)) {
      const [now, before] = await inTurns(await prepare(ours, ourFolder), await prepare(base, baseFolder), rounds);
      judge(`${name} ÷ ${BASE_COMMIT}`, show(name, now) / show(`${name}, at ${BASE_COMMIT}`, before), { atMost: 1.05 });
    }
  };
  await onRookery(ourFolder, (ours) => onRookery(baseFolder, (base) => compare(ours, base), [], baseEnv));
}

const chainOf = (pipeline: string) => async (stage: Stage) => {
  const id = await stage.scenario(pipeline);
  return async (value: number) => {
    await stage.api.setNode({ id, node: "n0", body: { value } });
    return (await timeMs(() => stage.run(id))) / TASKS;
  };
};

/** The first task makes a small DataFrame, and each later one changes it. */
function tablesFolder(): Folder {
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

/** The penguin pipeline on changed data, so that its script runs. */
async function penguins(stage: Stage, folder: Folder) {
  const id = await stage.scenario("penguins");
  return async (round: number) => {
    folder.write({ [DATA]: folder.read(DATA) + newPenguin(round) });
    // Wait for the previous driver to finish cleaning up.
    await sleep(700);
    return timeMs(() => stage.run(id));
  };
}

const ISLANDS = ["Torgersen", "Biscoe", "Dream"];
const GROUPS = ["Adelie", "Chinstrap", "Gentoo"].flatMap((species) =>
  ["male", "female"].flatMap((sex) => ISLANDS.map((island) => ({ species, sex, island }))),
);

/** Sets a parameter, runs and reads the answer. Each round asks for a new group, so that no result is cached. */
async function oneParameter({ api, scenario, run, untilWarm }: Stage) {
  await untilWarm();
  const id = await scenario("penguins");
  await run(id);
  return async (round: number) => {
    const { island, ...others } = GROUPS[round] as (typeof GROUPS)[number];
    for (const [node, value] of Object.entries(others)) await api.setNode({ id, node, body: { value } });
    await sleep(300);
    return timeMs(() => api.submitRun({ id, body: { values: { island } }, query: { wait: true, outputs: true } }));
  };
}

/** Runs a chain, then times `measured` on its scenario. */
const afterRun = (measured: (stage: Stage, id: string) => Promise<unknown>) => async (stage: Stage) => {
  const id = await stage.scenario("python");
  await stage.run(id);
  return () => timeMs(() => measured(stage, id));
};

function dailyFolder(): Folder {
  const nodes = {
    sales: { type: "table", format: "csv", path: "sales", checks: [{ not_null: "amount" }] },
    sums: { type: "table" },
  };
  const tasks = { add: { sql: "add.sql", engine: "duckdb", each: "day", inputs: ["sales"], outputs: ["sums"] } };
  return new Folder({
    ...exactPipeline(nodes, tasks),
    ...days(DAYS),
    "add.sql": "SELECT shop, sum(amount) AS amount FROM sales GROUP BY ALL",
  });
}

const dailyRun = (force: boolean) => async (stage: Stage, folder: Folder) => {
  const id = await stage.scenario();
  return (round: number) => {
    if (!force) folder.write(Object.fromEntries(Object.entries(days(DAYS + round)).slice(-1)));
    return timeMs(() => stage.run(id, force));
  };
};

/** Each path through the engine against the base commit, to show that none has become slower. */
export async function regressions(): Promise<void> {
  const chains = {
    "A Python task": chainOf("python"),
    "A TypeScript task": chainOf("typescript"),
    "A chain that is all skipped": afterRun(({ run }, id) => run(id)),
    "Reading its scenario": afterRun(({ api }, id) => api.getScenario({ id })),
  };
  await againstBase(chainFolder, chains, 60);
  await againstBase(tablesFolder, { "A task on a small table": chainOf("p") }, 6);
  await againstBase(modelFolder, { "A self-contained trial": async (stage) => () => trialMs(stage, 5000) }, 8);
  await againstBase(dailyFolder, { "All days on DuckDB": dailyRun(true), "One new day": dailyRun(false) }, 8);
  await againstBase(
    () => new Folder({}, "penguins"),
    { "One parameter": oneParameter, "The penguin script": penguins },
    14,
  );
}
