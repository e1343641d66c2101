import { Folder, pipeline } from "@/tests/support/folder";
import { judge, show, timeMs } from "./measure";
import { bareSparkSubmit, onRookery } from "./stage";

const AT_LEAST_MS = 60_000;
const SCRIPT = `import sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
rows = spark.range(0, int(sys.argv[1]), 1, 32).selectExpr("id % 1000 AS k", "sha2(string(id), 256) AS h")
rows.groupBy("k").agg({"h": "max"}).write.parquet(sys.argv[2])
spark.stop()
`;

/** A job that keeps every core busy. It is made larger until the bare spark-submit takes a minute. */
export async function longJob(): Promise<void> {
  const task = { submit: "job.py", args: ["${rows}", "${out}"], inputs: ["rows"], outputs: ["out"] };
  const folder = new Folder({
    ...pipeline({ rows: { type: "integer" }, out: { type: "table" } }, { task }),
    "job.py": SCRIPT,
  });
  const submit = await bareSparkSubmit(folder);
  let rows = 0;
  let bareMs = 0;
  while (bareMs < AT_LEAST_MS) {
    rows = rows === 0 ? 100_000_000 : Math.round((rows * AT_LEAST_MS * 1.5) / bareMs);
    bareMs = await timeMs(() => submit(["job.py", String(rows), `out-${rows}`]));
  }
  show(`bare spark-submit, ${rows.toLocaleString("en-US")} rows`, [bareMs]);
  await onRookery(folder, async ({ api, scenario, run, untilWarm }) => {
    await untilWarm();
    const id = await scenario();
    await api.setNode({ id, node: "rows", body: { value: rows } });
    judge("Rookery ÷ bare", show("Rookery, submit to answer", [await timeMs(() => run(id))]) / bareMs, {
      atMost: 1.05,
    });
  });
}
