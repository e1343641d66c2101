import { readFileSync } from "node:fs";
import { unzipSync } from "fflate";
import { expect, test } from "vitest";
import { days, salesFile, salesOf } from "../support/daily-files";
import { exactPipeline } from "../support/folder";
import { refusalOf } from "../support/monthly-plan";
import { sharedRookery } from "../support/rookery";
import { salesFiles } from "../support/sales-plan";

const r = await sharedRookery();

async function ran(first, ...valuesOfOthers) {
  await first.complete();
  const ids = [first.id];
  for (const values of valuesOfOthers) {
    const other = r.handle((await r.api.duplicateScenario({ id: first.id, body: {} })).id);
    await other.complete({ values });
    ids.push(other.id);
  }
  return ids;
}
const ask = (scenarios, body = {}) => r.api.breakDown({ body: { scenarios, node: "lines", ...body } });

test("seeded tables are summed as pandas sums them, exactly for integers and decimals", async () => {
  const call = (name: string, inputs: string[], output: string) => ({
    python: `judge.py#${name}`,
    inputs,
    outputs: [output],
  });
  const s = await r.define({
    ...exactPipeline(
      { seed: { type: "integer", default: 0 }, lines: { type: "table" }, sums: { type: "json" } },
      { make: call("make", ["seed"], "lines"), sum: { ...call("sums", [], "sums"), inputs: { table: "lines" } } },
    ),
    "judge.py": readFileSync(new URL("sums_in_pandas.py", import.meta.url), "utf8"),
  });
  const ids = await ran(s, ...[1, 2, 3, 4].map((seed) => ({ seed })));
  const expected = await Promise.all(ids.map(async (id) => (await r.api.download({ id, node: "sums" })).json()));
  const cents = (sum) => BigInt(String(sum ?? 0).replace(".", ""));
  for (const measure of ["units", "cost", "price"]) {
    const { rows, subtotals, total } = await ask(ids, { measure, by: ["region", "month", "is open"] });
    for (const n of ids.keys()) {
      const own = rows.filter(({ values }) => values[n] !== null);
      const found = own.map(({ group, values }) => [
        JSON.stringify(Object.values(group)),
        measure === "price" ? values[n] : String(values[n]),
      ]);
      const wanted = expected[n][measure].map((row) => [
        JSON.stringify(row.slice(0, 3)),
        measure === "price" ? expect.closeTo(Number(row[3]), 8) : row[3],
      ]);
      expect(Object.fromEntries(found)).toEqual(Object.fromEntries(wanted));
      for (const parts of measure === "price" ? [] : [rows, subtotals])
        expect(parts.reduce((sum, { values }) => sum + cents(values[n]), 0n)).toBe(cents(total[n]));
    }
  }
});

test("the sentence names a planted segment, and neither a large group nor float noise counts as a change", async () => {
  const [base, cut, grown, noisy, both] = await ran(
    await r.define(salesFiles()),
    { cut: 5 },
    { growth: 1.1 },
    { growth: 1 + 2 ** -52 },
    { cut: 8, growth: 0.99 },
  );
  expect(await ask([base, cut])).toMatchObject({
    measure: "margin",
    dimensions: ["region", "category", "shop", "month"],
    total: [2400, 2340],
    summary: "North, Dairy accounts for 100% of the change in margin.",
  });
  expect((await ask([base, both])).summary).toBe("North, Dairy accounts for 81% of the change in margin.");
  expect(await ask([base, grown])).toMatchObject({
    segments: [],
    summary: "The change in margin is not concentrated in any group.",
  });
  expect(await ask([base, noisy])).toMatchObject({ segments: [], total: [2400, 2400] });
  expect((await ask([base, cut], { where: { region: "North" } })).summary).toMatch(/^Dairy accounts for 100%/);

  const { rows, rest } = await ask([base, cut], { by: ["region"], limit: 2 });
  expect([rows, rest]).toEqual([
    [
      { group: { region: "North" }, values: [600, 540] },
      { group: { region: "South" }, values: [1200, 1200] },
    ],
    { groups: 1, values: [600, 600] },
  ]);
  expect((await ask([base, base], { by: ["shop"], where: { region: null } })).rows).toEqual([
    { group: { shop: 4 }, values: [600, 600] },
  ]);
  const filter = [JSON.stringify(["category", "=", "Dairy"])];
  expect((await r.api.diffRows({ id: cut, node: "lines", query: { baseline: base, filter } })).counts).toEqual({
    added: 0,
    removed: 0,
    changed: 12,
    same: 36,
  });
  expect(await (await r.api.saveComparison({ query: { id: [base, cut] } })).text()).toContain(
    "North, Dairy accounts for 100%",
  );

  expect(await refusalOf(ask([base, cut], { measure: "region" }))).toContain("cannot be summed");
  expect(await refusalOf(ask([base, cut], { by: ["area"] }))).toContain("area");
  expect(await refusalOf(ask([base, cut], { where: { month: "May" } }))).toContain('has "May" for month');
});

test("months that one plan lacks are shown as new or removed, can be left out, and download with their changes", async () => {
  const ids = await ran(await r.define(salesFiles({ dimensions: ["month", "category"] })), { first: 2, cut: 1 });
  const { rows, dimensions } = await ask(ids, { by: ["month"] });
  expect([dimensions, rows.slice(0, 2)]).toEqual([
    ["month", "category"],
    [
      { group: { month: 1 }, values: [200, null] },
      { group: { month: 13 }, values: [null, 199] },
    ],
  ]);
  expect(await ask(ids, { by: ["category"], shared: ["month"] })).toMatchObject({
    total: [2200, 2189],
    rows: { 0: { group: { category: "Dairy" }, values: [440, 429] } },
  });
  const file = await r.api.downloadBreakdown({
    query: { id: ids, node: "lines", by: ["category"], where: '{"month": 2}' },
  });
  const xmlOf = async (file) =>
    Object.values(unzipSync(new Uint8Array(await file.arrayBuffer())))
      .map((part) => Buffer.from(part).toString())
      .join();
  const xml = await xmlOf(file);
  const inMay = await r.api.downloadBreakdown({ query: { id: ids, node: "lines", where: '{"month": 5}', rows: true } });
  expect(await xmlOf(inMay)).toContain("margin before");
  expect([xml.includes("=Fish"), xml.includes("<f>"), xml.includes("<v>-2.5</v>")]).toEqual([true, false, true]);
});

test("a diff of partitioned outputs counts the equal partitions, and matches rows only within a partition", async () => {
  const s = await r.define({
    ...exactPipeline(
      { sales: { type: "table", format: "csv", path: "sales" }, lines: { type: "table" } },
      { add: { sql: "add.sql", engine: "duckdb", each: "day", inputs: ["sales"], outputs: ["lines"] } },
    ),
    ...days(3),
    "add.sql": "SELECT shop, sum(amount) AS amount FROM sales GROUP BY ALL",
  });
  await s.complete();
  const { versionId } = await s.node("lines");
  r.folder.write({ [salesFile(2)]: salesOf(2, 9), [salesFile(4)]: salesOf(4) });
  await s.complete();
  expect(await r.api.diffRows({ id: s.id, node: "lines", query: { baselineVersion: versionId } })).toMatchObject({
    key: ["shop", "day"],
    counts: { added: 2, removed: 0, changed: 1, same: 5 },
  });
});

test("differing column types, durations, an infinity and one very large group all give correct results", async () => {
  const s = await r.define({
    ...exactPipeline(
      { n: { type: "integer", default: 0 }, lines: { type: "table" } },
      { make: { python: "t.py#make", inputs: ["n"], outputs: ["lines"] } },
    ),
    "t.py": `import pandas as pd
def make(n):
    days = pd.date_range("2024-01-01", periods=3)
    return pd.DataFrame({
        "day": days if n else days.date, "sku": ["1", "2", "X9"] if n == 1 else [1, 2, 3], "wait": pd.to_timedelta([1, 2, 3], unit="h"),
        "v": [[9700, 200, 100.0], [9700, 200, 105.0], [8000, 200, 100.0], [9700, 200, float("inf")]][n]})`,
  });
  const [base, retyped, large, infinite] = await ran(s, { n: 1 }, { n: 2 }, { n: 3 });
  expect((await ask([base, retyped], { by: ["day"], shared: ["day"] })).rows[0]).toEqual({
    group: { day: "2024-01-03T00:00:00" },
    values: [100, 105],
  });
  expect((await ask([base, retyped])).summary).toMatch(/^X9 accounts for more than all/);
  expect((await ask([base, retyped], { where: { sku: "X9", wait: "03:00:00" } })).total).toEqual([0, 105]);
  expect((await ask([base, large])).summary).toMatch(/^2024-01-01 accounts for 100%/);
  expect(await ask([base, infinite])).toMatchObject({
    total: [10000, "Infinity"],
    summary: "The total of v is not a finite number.",
  });
});
