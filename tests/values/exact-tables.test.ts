import { expect, test } from "vitest";
import { exactPipeline, pipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";

/**
 * Tests tables passed from pandas to pandas, with plain pandas as the reference. tests/long/value-matrix.test.ts covers
 * the other kinds of task.
 */

const r = await sharedRookery();
const [table, json] = [{ type: "table" }, { type: "json" }];
const HEAD = "import datetime, decimal, numpy as np, pandas as pd\n";

/** `make` returns the expression, and `look` gets it through the node. */
async function pass(made: string, look: string, { node = {}, define = exactPipeline } = {}) {
  const s = await r.define({
    ...define(
      { t: { ...table, ...node }, seen: json },
      {
        make: { python: "t.py#make", outputs: ["t"] },
        look: { python: "t.py#look", inputs: ["t"], outputs: ["seen"] },
      },
    ),
    "t.py": `${HEAD}def make(): return ${made}\ndef look(t): return ${look}`,
  });
  const { jobs } = await s.run();
  const error = jobs.find((job) => job.error)?.error.message;
  return { s, error, seen: error ?? (await s.value("seen")), note: jobs[1].note };
}

const RICH = `pd.DataFrame({
    "shop": ["b", "a", "b"], "t": np.array([1, 2, 255], "uint8"), "T": np.array([0.1, np.nan, np.inf], "float32"),
    "risk": pd.Categorical(["low", "high", None], ["low", "mid", "high"], ordered=True), "band": pd.cut([1, 5, 7], [0, 2, 9]),
    "month": pd.period_range("2024-01", periods=3, freq="M"), "wait": pd.to_timedelta(["36h", "-1ns", None]),
    "sold": pd.date_range("2024-07-01 00:30:00.000000001", periods=3, tz="Europe/Oslo"),
    2024: pd.array([2**53 + 1, None, 3], "Int64"),
}, index=[7, 3, 5])`;
const SAME = 'pd.testing.assert_frame_equal(t, make(), check_exact=True) or "same"';

test.each([
  {},
  { format: "csv" },
  { format: "json" },
  { format: "excel" },
  { format: "orc" },
  { write: { compression: "zstd" } },
  { write: { partitionBy: ["shop"] } },
  { format: "csv", write: { partitionBy: ["shop"] }, path: "out/parts" },
  { columns: { shop: "string" } },
])("a frame comes back equal through a node with %j", async (node) => {
  expect(await pass(RICH, SAME, { node })).toMatchObject({ seen: "same", note: undefined });
});

test("a declared type is applied, and the rest stays exact", async () => {
  const look = 'pd.testing.assert_frame_equal(t, make().astype({"n": float})[["n", "c"]]) or "same"';
  const made = 'pd.DataFrame({"c": pd.Categorical(["x"]), "n": [1]}, index=["row"])';
  expect((await pass(made, look, { node: { columns: { n: "number" } } })).seen).toBe("same");
});

test("other readers see index labels as columns, and do not see row numbers", async () => {
  const { s } = await pass(RICH, "1");
  const { columns, rows, notes } = await s.table("t");
  expect(columns.find(({ name }) => name === "wait").type).toBe("duration");
  expect(rows[0]).toEqual({
    shop: "b",
    t: 1,
    T_1: expect.closeTo(0.1),
    risk: "low",
    band: "(0, 2]",
    month: "2024-01",
    wait: "1 day 12:00:00",
    sold: "2024-06-30T22:30:00Z",
    2024: "9007199254740993",
  });
  expect(notes.join(" ")).toMatch(/"T" is named T_1.*"wait" has nanoseconds.*"sold" is in the time zone Europe\/Oslo/);
  expect((await s.node("t")).notes).toEqual(notes);
  for (const node of ["profile", "chart"])
    expect((await fetch(`${r.url}/api/v1/scenarios/${s.id}/nodes/t/${node}`)).status).toBe(200);

  const first = async (made: string) => (await (await pass(made, "1")).s.rows("t"))[0];
  expect(await first('pd.DataFrame({"v": [1.0, 3.0]}).describe()')).toEqual({ index: "count", v: 2 });
  expect(await first('pd.Series([5], pd.date_range("2024", periods=1), name="v")')).toEqual({
    index: "2024-01-01T00:00:00",
    v: 5,
  });
  expect(await first("np.eye(2)")).toEqual({ 0: 1, 1: 0 });
  const years = await pass('pd.DataFrame({"v": [1]}, index=[2024])', "1");
  expect((await years.s.node("t")).notes).toEqual([expect.stringContaining("Name it to see it")]);
});

test("a Series and an array come back as they were, and can be changed", async () => {
  const series = 'pd.Series([1.5, 2.5], ["a", "b"], name=("y", 1))';
  expect((await pass(series, 'pd.testing.assert_series_equal(t, make()) or t.update(t * 2) or t["b"]')).seen).toBe(5);
  expect((await pass("np.array([1, 2], 'int8')", "[repr(t * 2), t.flags.writeable]")).seen).toEqual([
    "array([2, 4], dtype=int8)",
    true,
  ]);
});

test("values that a table cannot store are refused by name", async () => {
  expect((await pass('pd.DataFrame({"fit": [object()]})', "1")).error).toBe(
    "t.py#make returned a DataFrame for t, but its column fit holds an object, which cannot be stored in a table. To keep it as it is, give the node type: object.",
  );
  expect((await pass("np.zeros((2, 2, 2))", "1")).error).toContain("a 1-D or 2-D array");
});

test("an equal frame leaves its readers fresh, and one that differs only in its index does not", async () => {
  const { s } = await pass('pd.DataFrame({"v": [1]}, index=[1])', "int(t.index[0])");
  expect(await s.complete({ force: true, upTo: "t" })).toEqual({ make: "completed" });
  expect((await s.node("seen")).state).toBe("fresh");
  r.folder.write({ "t.py": r.folder.read("t.py").replace("index=[1]", "index=[2]") });
  await s.complete();
  expect(await s.value("seen")).toBe(2);
});

test("an export keeps the exact table", async () => {
  const { s } = await pass(RICH, SAME, { node: { write: { partitionBy: ["shop"] } } });
  const { id } = await r.api.importScenario({ body: await (await r.api.exportScenario({ id: s.id })).blob() });
  await r.api.saveSequence({ name: "p", body: { name: "last", tasks: ["look"] } });
  expect(await r.handle(id).complete({ sequence: "last", force: true })).toEqual({ look: "completed" });
  expect(await r.handle(id).value("seen")).toBe("same");
});

test.each([
  ['pd.DataFrame({"v": [20, 30]}, index=[1, 2])', "list(t.index)", [0, 1], "its rows numbered afresh"],
  [
    'pd.DataFrame({"k": ["a"], "rain": [1]}).groupby("k").agg({"rain": ["min"]})',
    "list(t)",
    ["k", "rain_min"],
    "its column labels as text and its index as columns",
  ],
  [
    'pd.DataFrame({"c": pd.Categorical(["low", "high"], ["low", "high"], True)})',
    "t.c.max()",
    "low",
    "its categories as plain values",
  ],
  // These values used to be corrupted, and are now correct in every project.
  ['pd.DataFrame({"v": [1.0, 3.0]}).describe()', 't.v["mean"]', 2, undefined],
  [`${RICH}[["t", "sold"]].reset_index(drop=True)`, "str(t.sold[0].date())", "2024-07-01", undefined],
  [
    `${RICH}[["month", "wait"]].reset_index(drop=True)`,
    "f'{t.month[0]} {t.wait[0]}'",
    "2024-01 1 days 12:00:00",
    undefined,
  ],
  ['pd.DataFrame({"t": [1], "T": [20]})', 'int(t["t"][0] + t["T"][0])', 21, undefined],
])("without version: 2, table %# is as released, or corrected", async (made, look, seen, change) => {
  const note = change && `It got t with ${change}. With version: 2 it gets the table as it was returned.`;
  const passed = await pass(made, look, { define: pipeline });
  expect(passed).toMatchObject({ seen, note });
  // The same note appears on a job that reuses the result, and on the answer itself.
  const [, reused] = (await passed.s.run()).jobs;
  expect([reused.status, reused.note]).toEqual(["skipped", note]);
  expect((await passed.s.node("seen")).notes).toEqual(note && [note]);
});

test("with read.pandas a file, and an upload in its place, is what pandas reads", async () => {
  const text =
    ",flag,day,stamp,count,code\n4,t,2024-01-01,2024-01-01 03:00:00,1,NA\n9,f,2024-01-02,2024-01-02 06:00:00,,007\n";
  const options = { index_col: 0, parse_dates: ["stamp"] };
  const s = await r.define({
    ...pipeline(
      { t: { ...table, format: "csv", path: "in.csv", read: { pandas: options } }, seen: json },
      { look: { python: "t.py#look", inputs: ["t"], outputs: ["seen"] } },
    ),
    "in.csv": text,
    "expected.csv": text,
    "t.py": `${HEAD}def look(t): return pd.testing.assert_frame_equal(t, pd.read_csv("expected.csv", **${JSON.stringify(options)})) or "same"`,
  });
  await s.complete();
  expect((await s.rows("t"))[1]).toEqual({
    flag: "f",
    day: "2024-01-02",
    stamp: "2024-01-02T06:00:00",
    count: null,
    code: 7,
  });
  const body = new Blob([r.folder.read("in.csv").replaceAll(",", ";")]);
  await r.api.uploadFile({ id: s.id, node: "t", query: { sep: ";" }, body });
  expect([await s.complete(), await s.value("seen")]).toEqual([{ look: "completed" }, "same"]);
  await expect(s.upload("t", "a,b\n1,2\n")).rejects.toThrow(/t cannot be read as csv: .*stamp/);
});

test("a TypeScript task keeps the types that came in, while its values fit them, and with no rows", async () => {
  const s = await r.define({
    ...exactPipeline(
      { least: { type: "integer", default: 1 }, t: table, kept: table, seen: json },
      {
        make: { python: "t.py#make", outputs: ["t"] },
        keep: { typescript: "keep.ts#keep", inputs: ["t", "least"], outputs: ["kept"] },
        look: { python: "t.py#look", inputs: ["t", "kept"], outputs: ["seen"] },
      },
    ),
    "t.py": `${HEAD}def make(): return pd.DataFrame({
    "n": np.array([5], "int32"), "price": [2.0], "sold": pd.to_datetime(["2024-07-01 10:00:00.5"]), "day": [datetime.date(2024, 7, 1)],
    "at": pd.to_datetime(["2024-07-01"], utc=True), "cost": [decimal.Decimal("1.50")], "id": [2**60], "wait": pd.to_timedelta(["36h"]),
    "raw": [b"\\x00"], "sizes": [[1.0]], "none": pd.array([None], "Int64"), "half": [3], "word": [datetime.date(2024, 1, 1)]})
def look(t, kept):
    differ = {name: str(kept[name].tolist()) for name in t if len(kept) and kept[name].tolist() != t[name].tolist()}
    return {"differ": differ, "types": [kept[name].dtype.kind for name in ["n", "price", "sold", "at", "wait"]]}`,
    "keep.ts": `export const keep = ({ t, least }) =>
      t.filter((row) => row.n >= least).map((row) => ({ ...row, at: new Date(row.at), half: row.half / 2, word: "soon" }));`,
  });
  const types = ["i", "f", "M", "M", "m"];
  await s.complete();
  expect(await s.value("seen")).toEqual({ differ: { half: "[1.5]", word: "['soon']" }, types });
  expect((await s.table("kept")).columns.slice(0, -2)).toEqual((await s.table("t")).columns.slice(0, -2));
  await s.set("least", 9);
  await s.complete();
  expect([await s.value("seen"), (await s.table("kept")).columns]).toEqual([
    { differ: {}, types },
    (await s.table("t")).columns,
  ]);
});
