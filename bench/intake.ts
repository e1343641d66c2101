import { readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { ensureToolchain } from "@/cli/setup/toolchain";
import { flush } from "@/server/store/copy-files";
import { type Listing, list } from "@/server/store/listing";
import { literal, withDuckDb } from "@/server/tables/duckdb";
import { writeQuery } from "@/server/tables/write-table";
import { Folder, pipeline } from "@/tests/support/folder";
import { judge, peakMbDuring, repeat, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const ROWS_IN_A_GB = 17_000_000;
const FILES = {
  third: { gigabytes: 0.33, what: "clean", write: {} },
  whole: { gigabytes: 1, what: "clean", write: {} },
  semicolons: { gigabytes: 1, what: "semicolons", write: { sep: ";" } },
  gaps: { gigabytes: 1, what: "NA, so copied", write: { nullValue: "NA" } },
};

const sales = (
  rows: number,
) => `SELECT range AS id, 'customer ' || range % 50000 AS name, DATE '2020-01-01' + (range % 1500)::INT AS day,
        round(random() * 1000, 2) AS price, nullif(range % 97, 0) AS amount, ['north', 'south', 'east'][range % 3 + 1] AS region,
        round(random(), 6) AS share FROM range(${rows})`;

const folderWith = (nodes: object) =>
  new Folder({ ...pipeline(nodes, { t: { typescript: "t.ts#f" } }), "t.ts": "export const f = () => {};" });

/** Compares the first inspection of a CSV file, which validates every value, with DuckDB reading every value. */
export async function intake(): Promise<void> {
  const nodes = Object.fromEntries(
    Object.keys(FILES).map((name) => [name, { type: "table", format: "csv", path: `${name}.csv` }]),
  );
  const folder = folderWith(nodes);
  await onRookery(folder, async ({ api, scenario, pidOf }) => {
    const [id, web] = await Promise.all([scenario(), pidOf(/rookery web/)]);
    const peaks: number[] = [];
    for (const [node, { gigabytes, what, write }] of Object.entries(FILES)) {
      const path = folder.path(`${node}.csv`);
      const query = sales(Math.round(ROWS_IN_A_GB * gigabytes));
      await withDuckDb((connection) => writeQuery(connection, query, path, "csv", write));
      await flush((await list(path)) as Listing);
      const label = `${Math.round(statSync(path).size / 1e6)} MB, ${what}`;
      const rows = `FROM read_csv(${literal(path)}, nullstr = ['', 'NA'])`;
      const alone = () => withDuckDb((connection) => connection.run(`SELECT max(COLUMNS(*)) ${rows}`));
      const duckMs = show(`${label}: DuckDB scanning it`, [await timeMs(alone), await timeMs(alone)]);
      const load = `CREATE TEMP TABLE loaded AS ${rows}`;
      show(`${label}: DuckDB loading it as a table`, [
        await timeMs(() => withDuckDb((connection) => connection.run(load))),
      ]);
      let oursMs = 0;
      const peak = await peakMbDuring(web, async () => {
        oursMs = await timeMs(() => api.getRows({ id, node, query: { limit: 1 } }));
      });
      show(`${label}: intake`, [oursMs]);
      peaks.push(show(`${label}: the web process at most`, [peak], "MB"));
      judge(`${label}: ours ÷ the scan`, oursMs / duckMs, { atMost: 2 });
      rmSync(path);
    }
    judge("memory at three times the size ÷ before", (peaks[1] ?? 0) / (peaks[0] ?? 1), { atMost: 1.3 });
  });
}

const UPLOADS = [
  { what: "A CSV of 1,000 rows", format: "csv", rows: 1000 },
  { what: "A CSV of a million rows", format: "csv", rows: 1_000_000 },
  { what: "JSON of 100,000 rows", format: "json", rows: 100_000 },
  { what: "Parquet of 1,000 rows", format: "parquet", rows: 1000 },
  { what: "Parquet of a million rows", format: "parquet", rows: 1_000_000 },
  { what: "A workbook of 10,000 rows", format: "excel", rows: 10_000 },
] as const;

/** Prints the time of a second read, so that importing the reader's libraries is not counted. */
const PANDAS_READ = `import os, sys, time, pandas as pd
options = {"json": {"lines": True}, "excel": {"engine": "calamine"}}.get(sys.argv[1], {})
read = lambda path: getattr(pd, "read_" + sys.argv[1])(path, **options)
read(sys.argv[2])
began = time.perf_counter()
read(sys.argv[2])
print((time.perf_counter() - began) * 1000, flush=True)
os._exit(0)  # PyArrow can abort during a normal exit.`;
const TO_WORKBOOK = "import sys, pandas as pd; pd.read_parquet(sys.argv[1]).to_excel(sys.argv[1], index=False)";

/** An upload and its first page, against pandas reading the same file. Each round has different data. */
export async function uploads(): Promise<void> {
  const nodes = Object.fromEntries(UPLOADS.map(({ format }) => [format, { type: "table", format }]));
  const { python } = await ensureToolchain();
  const folder = folderWith(nodes);
  await onRookery(folder, async ({ api, scenario }) => {
    const id = await scenario();
    for (const { what, format, rows } of UPLOADS) {
      const name = `upload.${format === "excel" ? "xlsx" : format}`;
      const path = join(folder.root, name);
      const pandas: number[] = [];
      const ours = await repeat(5, async (round) => {
        const written = format === "excel" ? "parquet" : format;
        await withDuckDb((connection) => writeQuery(connection, sales(rows + round), path, written));
        if (format === "excel") await execa(python, ["-c", TO_WORKBOOK, path]);
        pandas.push(Number((await execa(python, ["-c", PANDAS_READ, format, path])).stdout));
        const body = new Blob([readFileSync(path)]);
        return timeMs(async () => {
          await api.uploadFile({ id, node: format, query: { name }, body });
          await api.getRows({ id, node: format, query: { limit: 1 } });
        });
      });
      show(`${what}: upload ÷ pandas`, [show(what, ours) / show(`${what}, read by pandas`, pandas)], "times");
    }
  });
}
