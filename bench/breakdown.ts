import { openAsBlob } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { withDuckDb } from "@/server/tables/duckdb";
import { exactPipeline, Folder } from "@/tests/support/folder";
import { judge, peakMbDuring, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const ROWS = 10_000_000;
const ROUNDS = 5;
const DIMENSIONS = { region: 8, category: 30, channel: 4, customer_type: 6, brand: 200, season: 12 };

/** With `cut`, the margin of one region and category pair drops by a tenth, and every row changes slightly. */
const ordersSql = (cut: number) => `SELECT * EXCLUDE (n), (hash(n) % 10000)::DOUBLE / 100
    * (1 - ${cut} * (if(region = 'region 3' AND category = 'category 7', 0.1, 0) + ((hash(n, 9) % 21)::INT - 10) / 1000)) AS margin
  FROM (SELECT range AS n, ${Object.entries(DIMENSIONS).map(([name, count], n) => `'${name} ' || hash(range, ${n}) % ${count} AS ${name}`)} FROM range(${ROWS}))`;

/**
 * On two tables of ten million rows, compares a grouped view with the same query run in this process, and times the
 * search for a planted segment.
 */
export async function breakdown(): Promise<void> {
  const folder = new Folder(exactPipeline({ orders: { type: "table" } }, {}));
  const files = [0, 1].map((cut) => folder.path(`orders-${cut}.parquet`));
  for (const [cut, file] of files.entries())
    await withDuckDb((connection) => connection.run(`COPY (${ordersSql(cut)}) TO '${file}'`));
  await onRookery(
    folder,
    async ({ api, scenario, pidOf }) => {
      const scenarios: string[] = [];
      for (const file of files) {
        scenarios.push(await scenario());
        await api.uploadFile({
          id: scenarios.at(-1) as string,
          node: "orders",
          query: { name: "orders.parquet" },
          body: await openAsBlob(file),
        });
      }
      const sides = files.map((file) => `(SELECT region, sum(margin) AS margin FROM '${file}' GROUP BY ALL)`);
      const plain = `FROM ${sides[0]} a FULL JOIN ${sides[1]} b USING (region) ORDER BY abs(b.margin - a.margin) DESC`;
      const times = { alone: [] as number[], grouped: [] as number[], search: [] as number[], other: [] as number[] };
      async function search(): Promise<void> {
        const found = api.breakDown({ body: { scenarios, node: "orders" } });
        await sleep(100);
        times.other.push(await timeMs(() => api.listScenarios({})));
        const { summary = "" } = await found;
        if (!summary.startsWith("region 3, category 7 accounts"))
          throw new Error(`The planted segment was missed: ${summary}`);
      }
      const peakMb = await peakMbDuring(await pidOf(/rookery web/), async () => {
        for (let round = 0; round <= ROUNDS; round++) {
          times.alone.push(await timeMs(() => withDuckDb((connection) => connection.runAndReadAll(plain))));
          times.grouped.push(
            await timeMs(() => api.breakDown({ body: { scenarios, node: "orders", by: ["region"] } })),
          );
          times.search.push(await timeMs(search));
        }
      });
      const alone = show("The grouped query in DuckDB alone", times.alone.slice(1));
      judge("A grouped view ÷ that", show("A grouped view", times.grouped.slice(1)) / alone, { atMost: 1.5 });
      judge("Finding the segment ÷ that", show("Finding the segment", times.search.slice(1)) / alone, { atMost: 5 });
      show("The list of scenarios meanwhile", times.other);
      judge("The web process at its peak, in MB", peakMb, { atMost: 1000 });
    },
    ["--no-prewarm"],
  );
}
