import { mkdirSync, renameSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { SETTLED_MS } from "@/server/store/fingerprint";
import { literal, withDuckDb } from "@/server/tables/duckdb";
import { Folder } from "@/tests/support/folder";
import { judge, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const ROWS = 20_000_000;
const ROUNDS = 3;

/** Each implementation gives the same result whether it receives one day or all days. */
const CODE = {
  "clicks.py": `import pandas as pd
def visits(clicks):
    clicks = clicks.sort_values(["day", "user", "second"])
    gap = clicks.groupby(["day", "user"])["second"].diff()
    clicks["visit"] = (gap.isna() | (gap > 1800)).cumsum()
    visits = clicks.groupby(["day", "visit"]).agg(shop=("shop", "first"), pages=("page", "nunique"), cents=("cents", "sum"))
    return visits.groupby(["day", "shop"]).agg(visits=("pages", "size"), pages=("pages", "median"), cents=("cents", "sum")).reset_index()
`,
  "sums.sql": "SELECT day, shop, sum(cents) AS cents FROM clicks GROUP BY ALL ORDER BY ALL",
};
const TASKS = { pandas: { python: "clicks.py#visits" }, DuckDB: { sql: "sums.sql", engine: "duckdb" } };
/** The most that a first run may take, as a multiple of the same task without `each`. */
const FIRST_RUN_TARGETS = { pandas: 1.5, DuckDB: 2 };

async function writeDays(folder: Folder, days: number, rowsInDay: number): Promise<string[]> {
  const names = Array.from(
    { length: days },
    (_, n) => `day=${new Date(Date.UTC(2015, 0, 1 + n)).toISOString().slice(0, 10)}`,
  );
  await withDuckDb(async (connection) => {
    for (const [n, name] of names.entries()) {
      mkdirSync(folder.path(`later/${name}`), { recursive: true });
      const drawn = (salt: number, size: number) => `(hash(range, ${n}, ${salt}) % ${size})::INTEGER`;
      await connection.run(`COPY (SELECT ${drawn(1, Math.ceil(rowsInDay / 10))} AS user, ${drawn(2, 86_400)} AS second,
        'shop ' || ${drawn(3, 50)} AS shop, ${drawn(4, 200)} AS page, ${drawn(5, 5000)} AS cents FROM range(${rowsInDay}))
        TO ${literal(folder.path(`later/${name}/part.parquet`))}`);
    }
  });
  return names;
}

/**
 * Each round uses a new Rookery instance and new data, so that first runs are uncached. The sides take turns going
 * first.
 */
async function measure(days: number, engine: keyof typeof TASKS, rounds: number): Promise<void> {
  const times = { whole: [] as number[], first: [] as number[], all: [] as number[], one: [] as number[] };
  for (let round = 0; round < rounds; round++) {
    const side = (each?: string) => ({
      nodes: { clicks: { type: "table", format: "parquet", path: "clicks" }, out: { type: "table" } },
      tasks: { step: { ...TASKS[engine], each, inputs: ["clicks"], outputs: ["out"] } },
    });
    const project = { version: 2, pipelines: { whole: side(), first: side("day") } };
    const folder = new Folder({ ...CODE, "rookery.yaml": project });
    const names = await writeDays(folder, days + ROUNDS, Math.ceil(ROWS / days));
    mkdirSync(folder.path("clicks"));
    const arrive = (name?: string) => renameSync(folder.path(`later/${name}`), folder.path(`clicks/${name}`));
    names.splice(0, days).forEach(arrive);
    await sleep(SETTLED_MS);
    await onRookery(folder, async ({ api, scenario, run }) => {
      const ids = { whole: await scenario("whole"), first: await scenario("first") };
      for (const name of round % 2 ? (["first", "whole"] as const) : (["whole", "first"] as const))
        times[name].push(await timeMs(() => run(ids[name])));
      const rowsOf = async (id: string) => (await api.download({ id, node: "out", query: { format: "csv" } })).text();
      if ((await rowsOf(ids.whole)) !== (await rowsOf(ids.first))) throw new Error("The two answers differ.");
      for (const name of names) {
        arrive(name);
        times.one.push(
          await timeMs(async () => {
            if ((await run(ids.first)).jobs[0]?.partitions?.computed !== 1)
              throw new Error("More than the new day was computed.");
          }),
        );
      }
      times.all.push(await timeMs(() => run(ids.first, true)));
    });
  }
  const about = `${days} days, ${engine}`;
  const [whole, first] = [
    show(`${about}: first run without each`, times.whole),
    show(`${about}: first run`, times.first),
  ];
  const [all, one] = [show(`${about}: all days, forced`, times.all), show(`${about}: one new day`, times.one)];
  judge(`${about}: all days ÷ one new day`, all / one, { atLeast: 20 });
  judge(`${about}: first run ÷ without each`, first / whole, { atMost: FIRST_RUN_TARGETS[engine] });
}

/** Twenty million clicks in a Parquet folder for each day, with and without `each`. */
export const partitions = () => measure(365, "pandas", ROUNDS);

export const duckDbPartitions = () => measure(365, "DuckDB", ROUNDS);

export const manyPartitions = () => measure(3650, "pandas", 1);
