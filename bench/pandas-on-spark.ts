import { setTimeout as sleep } from "node:timers/promises";
import { Folder, pipeline } from "@/tests/support/folder";
import { judge, show, timeMs } from "./measure";
import { bareSparkSubmit, onRookery } from "./stage";
import { DATA, newPenguin } from "./warm-script";

const ROUNDS = 4;
const RUNS_PER_ROUND = 2;

/** The work of Taipy's PySpark tutorial. As there, Spark keeps its default settings and the session is never stopped. */
const SCRIPT = `import sys

from pyspark import pandas as spark_pandas
from pyspark.sql import SparkSession

source, target = sys.argv[1:]
SparkSession.builder.getOrCreate()
birds = spark_pandas.read_csv(source)
sexed = birds[birds["sex"].isin(["female", "male"])]
averages = sexed.dropna().groupby(["species", "island", "sex"]).agg("mean")
averages.drop(columns=["year"]).reset_index().to_pandas().to_csv(target, index=False)
`;

const PROJECT = pipeline(
  { birds: { type: "table", format: "csv", path: DATA }, averages: { type: "table", format: "csv" } },
  { t: { submit: "averages.py", args: ["${birds}", "${averages}"], inputs: ["birds"], outputs: ["averages"] } },
  { version: 2 },
);

/** A pandas-on-Spark script on changed data, against a cold spark-submit of it. The two take turns. */
export async function pandasOnSpark(): Promise<void> {
  const folder = new Folder({ ...PROJECT, "averages.py": SCRIPT }, "penguins");
  // Spark would infer a column that contains NA as text, which has no mean.
  folder.write({ [DATA]: folder.read(DATA).replaceAll(/\bNA\b/g, "") });
  const submit = await bareSparkSubmit(folder);

  await onRookery(folder, async ({ api, scenario, run, untilWarm }) => {
    await untilWarm();
    const id = await scenario();
    const answers = new Set<string>();
    const answer = async () => {
      await run(id);
      answers.add(JSON.stringify((await api.getRows({ id, node: "averages", query: {} })).rows));
    };
    show("the first run", [await timeMs(answer)]);
    const [cold, warm]: [number[], number[]] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      for (let each = 0; each < RUNS_PER_ROUND; each++) {
        folder.write({ [DATA]: folder.read(DATA) + newPenguin(warm.length) });
        // A real user takes longer than this to make an edit.
        await sleep(1000);
        warm.push(await timeMs(answer));
      }
      await sleep(1000);
      cold.push(await timeMs(() => submit(["averages.py", DATA, "cold.csv"])));
    }
    if (answers.size !== warm.length + 1) throw new Error("Changed data gave an old answer.");
    const ratio = show("bare cold spark-submit", cold) / show("changed data, submit to answer", warm);
    judge("changed data: times faster than cold", ratio, { atLeast: 12 });
  });
}
