import { days } from "@/tests/support/daily-files";
import { exactPipeline, Folder } from "@/tests/support/folder";
import { chainFolder } from "./chain";
import { timeMs } from "./measure";
import { chainOf, inTurns, oneParameter, penguins, penguinsFolder, tablesFolder } from "./release";
import type { Stage } from "./stage";
import { modelFolder, trialMs } from "./studies";

const DAYS = 60;

const against = (project: () => Folder, cases: Parameters<typeof inTurns>[1], rounds: number) =>
  inTurns(project, cases, rounds, 1.05, "0.5.0");

/** A chain that has run, and then `measured` on its scenario. */
const afterRun = (measured: (stage: Stage, id: string) => Promise<unknown>) => async (stage: Stage) => {
  const id = await stage.scenario("python");
  await stage.run(id);
  return () => timeMs(() => measured(stage, id));
};

function dailyFolder(entry: object): Folder {
  const nodes = {
    sales: { type: "table", format: "csv", path: "sales", checks: [{ not_null: "amount" }] },
    sums: { type: "table" },
  };
  const tasks = { add: { ...entry, each: "day", inputs: ["sales"], outputs: ["sums"] } };
  return new Folder({
    ...exactPipeline(nodes, tasks),
    ...days(DAYS),
    "add.py": "def add(sales): return sales.groupby('shop', as_index=False).amount.sum()",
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

/** Each path through the engine against the last release, to show that none has become slower. */
export async function lastRelease(): Promise<void> {
  const chains = {
    "A Python task": chainOf("python"),
    "A TypeScript task": chainOf("typescript"),
    "A chain that is all skipped": afterRun(({ run }, id) => run(id)),
    "Reading its scenario": afterRun(({ api }, id) => api.getScenario({ id })),
  };
  await against(chainFolder, chains, 60);
  await against(tablesFolder, { "A task on a small table": chainOf("p") }, 6);
  await against(modelFolder, { "A self-contained trial": async (stage) => () => trialMs(stage, 5000) }, 8);
  await against(
    () => dailyFolder({ sql: "add.sql", engine: "duckdb" }),
    { "All days on DuckDB": dailyRun(true), "One new day": dailyRun(false) },
    8,
  );
  const setAndRun = (stage: Stage) => oneParameter({ ...stage, isRelease: false });
  await against(penguinsFolder, { "One parameter": setAndRun, "The penguin script": penguins }, 14);
}

/** Each call in a batch gets a fork of its own. In 0.5.0 the calls shared their libraries' state, which could change their results. */
export async function batchImports(): Promise<void> {
  const compare = (project: () => Folder, cases: Parameters<typeof inTurns>[1]) =>
    inTurns(project, cases, 2, 1, "0.5.0");
  await compare(() => dailyFolder({ python: "add.py#add" }), { "All days in pandas": dailyRun(true) });
  await compare(() => modelFolder("import xlsxwriter"), {
    "A trial that imports XlsxWriter": async (stage) => () => trialMs(stage, 128),
  });
}
