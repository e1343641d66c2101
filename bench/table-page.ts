import { literal, withDuckDb } from "@/server/tables/duckdb";
import { writeQuery } from "@/server/tables/write-table";
import { Folder, pipeline } from "@/tests/support/folder";
import { judge, repeat, residentMb, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const SIZES = { small: 100_000, large: 10_000_000 };
const PAGE = 100;

/** A page of rows over HTTP against DuckDB alone, and the web process's memory for a small and a large table. */
export async function tablePage(): Promise<void> {
  const nodes = Object.fromEntries(
    Object.keys(SIZES).map((name) => [name, { type: "table", path: `${name}.parquet` }]),
  );
  const folder = new Folder({
    ...pipeline(nodes, { t: { typescript: "t.ts#f" } }),
    "t.ts": "export const f = () => {};",
  });
  for (const [name, rows] of Object.entries(SIZES)) {
    const query = `SELECT range AS id, random() AS x, md5((range % 1000)::VARCHAR) AS label FROM range(${rows})`;
    await withDuckDb((connection) => writeQuery(connection, query, folder.path(`${name}.parquet`)));
  }
  await onRookery(folder, async ({ api, scenario, pidOf }) => {
    const [id, web] = await Promise.all([scenario(), pidOf(/rookery web/)]);
    const memory: number[] = [];
    for (const [node, rows] of Object.entries(SIZES)) {
      const offsetOf = (round: number) => Math.floor(((rows - PAGE) * (round % 10)) / 9);
      const page = (round: number) =>
        timeMs(() => api.getRows({ id, node, query: { offset: offsetOf(round), limit: PAGE } }));
      const alone = (round: number) =>
        timeMs(() =>
          withDuckDb((connection) =>
            connection.runAndReadAll(
              `FROM ${literal(folder.path(`${node}.parquet`))} LIMIT ${PAGE} OFFSET ${offsetOf(round)}`,
            ),
          ),
        );
      show(`${node}: the first page of all`, [await page(0)]);
      const [oursMs, duckMs] = [
        show(`${node}: a page, over HTTP`, await repeat(30, page)),
        show(`${node}: DuckDB alone`, await repeat(30, alone)),
      ];
      judge(`${node}: ours ÷ (2 × DuckDB + 50 ms)`, oursMs / (2 * duckMs + 50), { atMost: 1 });
      memory.push(show(`${node}: the web process`, [await residentMb(web)], "MB"));
    }
    judge("memory at 100 times the rows ÷ before", (memory[1] ?? 0) / (memory[0] ?? 1), { atMost: 1.3 });
  });
}
