import { expect, test } from "vitest";
import { exactPipeline, withNativePackages } from "../support/folder";
import { sharedRookery } from "../support/rookery";

/** Results are compared with Polars' own assert_frame_equal. */

const r = await sharedRookery();
const [table, json] = [{ type: "table" }, { type: "json" }];

const MAKE = `import datetime as d, decimal, polars as pl
from polars.testing import assert_frame_equal
SIZE = pl.Enum(["small", "medium", "large"])
def make():
    return pl.DataFrame({
        "day": ["a", "b", "a"],
        "units": pl.Series([1, None, 3], dtype=pl.Int16),
        "size": pl.Series(["large", "small", None], dtype=SIZE),
        "kind": pl.Series(["x", None, "y"], dtype=pl.Categorical),
        "share": [float("nan"), None, -0.0],
        "Share": pl.Series([0.1, 2, None], dtype=pl.Float32),
        "id": pl.Series([2**64 - 1, 0, None], dtype=pl.UInt64),
        "huge": pl.Series([2**100, None, -1], dtype=pl.Int128),
        "money": pl.Series([decimal.Decimal("1.10"), None, decimal.Decimal("-3")], dtype=pl.Decimal(12, 2)),
        "at": pl.Series([1700000000123456789, None, 0], dtype=pl.Datetime("ns", "Asia/Tokyo")),
        "ms": pl.Series([1700000000123, None, 0], dtype=pl.Datetime("ms")),
        "wait": pl.Series([1, None, 10**12], dtype=pl.Duration("ns")),
        "clock": [d.time(9, 30), None, d.time(0)],
        "date": [d.date(2024, 2, 29), None, d.date(1, 1, 1)],
        "bytes": [b"\\x00", None, b""],
        "nothing": pl.Series([None] * 3, dtype=pl.Null),
        "pair": pl.Series([[1, 2], None, [None, 4]], dtype=pl.Array(pl.Int8, 2)),
        "sizes": pl.Series([["small"], [], None], dtype=pl.List(SIZE)),
        "place": pl.Series([{"size": "medium", "n": 1}, None, {"size": None, "n": 2}], dtype=pl.Struct({"size": SIZE, "n": pl.Int32})),
        "^odd.*$": [True, None, False],
    })
def lazy(): return make().lazy()
def same(rows): return rows
`;

function project(tasks: object, nodes: object, code: string) {
  const files = exactPipeline(nodes, tasks, { env: withNativePackages() });
  Object.assign(files["rookery.yaml"].pipelines.p, { frames: "polars" });
  return r.define({ ...files, "t.py": MAKE + code });
}
const look = { python: "t.py#look", inputs: ["rows"], outputs: ["seen"] };

test.each(["make", "lazy"])("what %s returns reaches the next task with every type intact", async (maker) => {
  const s = await project(
    {
      make: { python: `t.py#${maker}`, outputs: ["rows"] },
      look,
      count: { python: "t.py#count", frames: "pandas", inputs: ["rows"], outputs: ["counted"] },
    },
    { rows: table, seen: json, counted: json },
    `def look(rows):
    assert_frame_equal(rows, make(), check_exact=True)
    return rows.sort("size")["size"].to_list()
def count(rows): return [type(rows).__module__.split(".")[0], int(rows.units.sum()), list(rows.columns)[4:6]]`,
  );
  await s.complete();
  expect(await s.value("seen")).toEqual([null, "small", "large"]);
  expect(await s.value("counted")).toEqual(["pandas", 4, ["share", "Share"]]);
  expect((await s.rows("rows"))[0]).toMatchObject({ units: 1, size: "large", huge: String(2n ** 100n) });
});

test("a rule changes its own cells, and leaves the other types as they were", async () => {
  const s = await project(
    { make: { python: "t.py#make", outputs: ["rows"] }, look },
    { rows: table, seen: json },
    `def look(rows):
    assert_frame_equal(rows.drop("units"), make().drop("units"), check_exact=True)
    return rows["units"].to_list()`,
  );
  await s.complete();
  const rules = [{ name: "up", where: { day: "a" }, column: "units", multiply: 1.5 }];
  await r.api.setRules({ id: s.id, node: "rows", body: { rules } });
  await s.complete();
  expect(await s.value("seen")).toEqual([1.5, null, 4.5]);
});

test("the types pass through a task that runs on each partition", async () => {
  const s = await project(
    {
      make: { python: "t.py#make", outputs: ["whole"] },
      copy: { python: "t.py#same", each: "day", inputs: { rows: "whole" }, outputs: ["rows"] },
      look,
    },
    { whole: { ...table, write: { partitionBy: "day" } }, rows: table, seen: json },
    `def look(rows):
    assert_frame_equal(rows, make().sort("day", maintain_order=True), check_exact=True)
    return len(rows)`,
  );
  await s.complete();
  expect(await s.value("seen")).toBe(3);
});

test("a file arrives as a Polars frame, and values that a table cannot store are refused", async () => {
  const s = await project(
    { look },
    { rows: { ...table, format: "csv", path: "rows.csv" }, seen: table },
    `def look(rows):
    assert rows.schema == {"n": pl.Int64, "day": pl.Date}, rows.schema
    return rows.with_columns(thing=pl.Series([object(), object()], dtype=pl.Object))`,
  );
  r.folder.write({ "rows.csv": "n,day\n1,2024-01-01\n,2024-01-02\n" });
  expect((await s.run()).jobs[0].error.message).toContain(
    "its column thing holds Python objects, which cannot be stored in a table",
  );
});
