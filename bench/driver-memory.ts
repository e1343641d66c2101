import { setTimeout as sleep } from "node:timers/promises";
import { Folder, pipeline } from "@/tests/support/folder";
import { judge, repeat, residentMb, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const FUNCTION = `def count(spark, n):
    return spark.range(1000).selectExpr(f"id % {n + 2} AS k").groupBy("k").count()
`;
const SCRIPT = `import sys
from pyspark.sql import SparkSession
from count import count
count(SparkSession.builder.getOrCreate(), int(sys.argv[1])).write.parquet(sys.argv[2])
`;
const KINDS = {
  functions: { pyspark: "count.py#count" },
  scripts: { submit: "script.py", args: ["${n}", "${counts}"] },
};

/** The resident memory of one driver's JVM after 20 tasks and after 200, each with a query of its own. */
export async function driverMemory(): Promise<void> {
  for (const [kind, task] of Object.entries(KINDS)) {
    const nodes = { n: { type: "integer", default: 0 }, counts: { type: "table" } };
    const project = pipeline(nodes, { count: { ...task, inputs: ["n"], outputs: ["counts"] } });
    await onRookery(
      new Folder({ ...project, "count.py": FUNCTION, "script.py": SCRIPT }),
      async ({ api, scenario, run, untilWarm, pidOf }) => {
        await untilWarm();
        const [id, pid] = await Promise.all([scenario(), pidOf(/SparkSubmit/)]);
        const times: number[] = [];
        const after = async (tasks: number) => {
          await repeat(tasks - times.length, async () => {
            await api.setNode({ id, node: "n", body: { value: times.length } });
            return times.push(await timeMs(() => run(id)));
          });
          await sleep(3000);
          return show(`${kind}: the JVM after ${tasks}`, [await residentMb(pid)], "MB");
        };
        const early = await after(20);
        judge(`${kind}: after 200 ÷ after 20`, (await after(200)) / early, { atMost: 1.3 });
        show(`${kind}: one task, submit to answer`, times);
      },
    );
  }
}
