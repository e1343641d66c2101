import { execa } from "execa";
import { expect, test } from "vitest";
import { exactPipeline, withNativePackages } from "../support/folder";
import { sharedRookery } from "../support/rookery";

/** Tests every kind of writer with every kind of reader, as documented in docs/values.md. */

const r = await sharedRookery();
const [table, json] = [{ type: "table" }, { type: "json" }];
const ID = "1152921504606846977";

const WRITERS = {
  python: { python: "write.py#frame" },
  polars: { python: "write.py#in_polars", env: withNativePackages() },
  spark: { pyspark: "write.py#on_spark" },
  spark_sql: { sql: "write_spark.sql" },
  duckdb: { sql: "write_duckdb.sql", engine: "duckdb" },
  typescript: { typescript: "tasks.ts#copy", inputs: ["python"] },
  script: { submit: "write_script.py", args: ["${script}"] },
};
const names = Object.keys(WRITERS);
const each = (sql: string) =>
  names.map((name) => `SELECT '${name}' AS writer, ${sql} FROM ${name}`).join(" UNION ALL ");
const SELECTED = `${ID} AS id, 2.0::DOUBLE AS price, '2024-01' AS month, 'north' AS shop`;

const READERS = {
  in_python: { python: "read.py#in_pandas" },
  in_polars: { python: "read.py#in_polars", frames: "polars", env: withNativePackages() },
  in_spark: { pyspark: "read.py#on_spark" },
  in_spark_sql: { sql: "read_spark.sql" },
  in_duckdb: { sql: "read_duckdb.sql", engine: "duckdb" },
  in_typescript: { typescript: "tasks.ts#read" },
  in_script: { submit: "read_script.py", args: ["${in_script}", ...names.map((name) => `${name}=\${${name}}`)] },
};

const FILES = {
  "write.py": `import datetime, pandas as pd
def frame():
    return pd.DataFrame({"id": [${ID}], "price": [2.0], "month": pd.period_range("2024-01", periods=1, freq="M"),
        "sold": pd.to_datetime(["2024-07-01 00:30"]).tz_localize("Europe/Oslo"), "wait": pd.to_timedelta(["36h"])},
        index=pd.Index(["north"], name="shop"))
def in_polars():
    import polars as pl
    sold = pl.Series([datetime.datetime(2024, 7, 1, 0, 30)]).dt.replace_time_zone("Europe/Oslo")
    shop = pl.Series(["north"], dtype=pl.Enum(["south", "north"]))
    return pl.DataFrame({"id": [${ID}], "price": [2.0], "month": ["2024-01"], "shop": shop, "sold": sold, "wait": [datetime.timedelta(hours=36)]})
def on_spark(spark):
    sold = datetime.datetime(2024, 6, 30, 22, 30, tzinfo=datetime.timezone.utc)
    return spark.createDataFrame([(${ID}, 2.0, "2024-01", "north", sold, datetime.timedelta(hours=36))], "id price month shop sold wait".split())`,
  "write_script.py": "import sys, write\nwrite.frame().to_parquet(sys.argv[1])",
  "write_spark.sql": `SELECT ${SELECTED}, TIMESTAMP '2024-06-30 22:30:00Z' AS sold, INTERVAL '1 12:00:00' DAY TO SECOND AS wait`,
  "write_duckdb.sql": `SELECT ${SELECTED}, TIMESTAMPTZ '2024-06-30 22:30:00Z' AS sold, INTERVAL 36 HOUR AS wait`,
  "read.py": `import pandas as pd
def summary(rows):
    return pd.DataFrame([{"writer": name, "id": str(row["id"]), "price": repr(float(row["price"]) / 4), "month": str(row["month"]),
        "shop": row["shop"], "sold": int(row["sold"].timestamp()), "wait": int(row["wait"].total_seconds())} for name, row in rows.items()])
def in_pandas(**tables):
    assert all(each.price.dtype == float for each in tables.values())
    return summary({name: each.reset_index().iloc[0] for name, each in tables.items()})
def in_polars(**tables):
    return summary({name: each.row(0, named=True) for name, each in tables.items()})
def on_spark(**tables):
    return summary({name: each.first() for name, each in tables.items()})`,
  "read_script.py": `import sys, pandas, read
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
paths = dict(each.split("=", 1) for each in sys.argv[2:])
# A script's file reaches a script byte for byte, so it is read by the library that wrote it.
own = pandas.read_parquet(paths.pop("script")).reset_index().iloc[0]
read.summary({**{name: spark.read.parquet(path).first() for name, path in paths.items()}, "script": own}).to_parquet(sys.argv[1])`,
  "read_spark.sql": each(
    "string(id) AS id, string(price / 4) AS price, month, shop, unix_seconds(sold) AS sold, (extract(DAY FROM wait) * 24 + extract(HOUR FROM wait)) * 3600 AS wait",
  ),
  "read_duckdb.sql": each(
    "id::VARCHAR AS id, (price // 4)::VARCHAR AS price, month, shop, epoch(sold)::BIGINT AS sold, (extract(day FROM wait) * 24 + extract(hour FROM wait)) * 3600 AS wait",
  ),
  "tasks.ts": `export const copy = ({ python }) => python;
const seconds = (wait) => ({ "1 day 12:00:00": 129600, "36:00:00": 129600 })[wait];
export const read = (tables) => Object.entries(tables).map(([writer, [{ id, price, month, shop, sold, wait }]]) =>
  ({ writer, id: id + " ", price: String(price / 4), month, shop, sold: Date.parse(sold) / 1000, wait: seconds(wait) }));`,
};

test("a table's labels, periods, instants, durations and large integers pass from every writer to every reader", async () => {
  const tasks = [
    ...Object.entries(WRITERS).map(([name, task]) => [`write_${name}`, { ...task, outputs: [name] }]),
    ...Object.entries(READERS).map(([name, task]) => [name, { ...task, inputs: names, outputs: [name] }]),
  ];
  const nodes = [...names, ...Object.keys(READERS)].map((name) => [name, table]);
  const s = await r.define({ ...exactPipeline(Object.fromEntries(nodes), Object.fromEntries(tasks)), ...FILES });
  await s.complete();

  const sold = Date.parse("2024-06-30T22:30Z") / 1000;
  const expected = { id: ID, price: "0.5", month: "2024-01", shop: "north", sold, wait: 36 * 3600 };
  for (const reader of Object.keys(READERS)) {
    const rows = (await s.rows(reader)).map(({ writer, id, ...row }) => [writer, { ...row, id: id.trim() }]);
    expect([reader, Object.fromEntries(rows)]).toEqual([
      reader,
      Object.fromEntries(names.map((name) => [name, expected])),
    ]);
  }
  expect((await s.node("in_duckdb")).notes).toEqual([
    'python: The column "sold" is in the time zone Europe/Oslo. Outside Python its instants are shown in UTC.',
  ]);

  for (const node of names) {
    const wait = node === "duckdb" ? "36:00:00" : "1 day 12:00:00";
    const shown = { id: ID, price: 2, month: "2024-01", shop: "north", sold: "2024-06-30T22:30:00Z", wait };
    expect([node, await s.rows(node)]).toEqual([node, [shown]]);
    for (const format of ["parquet", "csv", "xlsx", "json"]) {
      const bytes = await (await r.api.download({ id: s.id, node, query: { format } })).arrayBuffer();
      r.folder.write({ [`downloads/${node}.${format}`]: new Uint8Array(bytes) });
    }
  }
  const readBack = `import glob, pandas as pd
readers = {"parquet": pd.read_parquet, "csv": pd.read_csv, "xlsx": lambda path: pd.read_excel(path, engine="calamine"), "json": pd.read_json}
for path in glob.glob("downloads/*"):
    row = readers[path.split(".")[1]](path).iloc[0]
    print(row["shop"], row["month"], pd.Timedelta(row["wait"]))`;
  const { stdout } = await execa(r.ctx.settings.toolchain.python, ["-c", readBack], { cwd: r.folder.dir });
  expect(stdout.split("\n")).toEqual(Array(4 * names.length).fill("north 2024-01 1 days 12:00:00"));
});

test("a value passes from every writer to every reader", async () => {
  const made = `{"id": ${ID}, "share": 1.0}`;
  const writers = {
    python: { python: "v.py#make" },
    polars: { python: "v.py#make", frames: "polars" },
    spark: { pyspark: "v.py#make" },
    spark_sql: { sql: "v.sql" },
    duckdb: { sql: "v.sql", engine: "duckdb" },
    typescript: { typescript: "v.ts#make" },
    script: { submit: "v.py", args: ["${script}"] },
  };
  const readers = {
    in_python: { python: "v.py#read" },
    in_spark: { pyspark: "v.py#read" },
    in_spark_sql: { sql: "read.sql" },
    in_duckdb: { sql: "read.sql", engine: "duckdb" },
    in_typescript: { typescript: "v.ts#read" },
    in_script: { submit: "v.py", args: ["${in_script}", ...names.map((name) => `\${${name}}`)] },
  };
  const tasks = [
    ...Object.entries(writers).map(([name, task]) => [`write_${name}`, { ...task, outputs: [name] }]),
    ...Object.entries(readers).map(([name, task]) => [name, { ...task, inputs: names, outputs: [name] }]),
  ];
  const nodes = [
    ...names.map((name) => [name, json]),
    ...Object.keys(readers).map((name) => [name, { type: "string" }]),
  ];
  const s = await r.define({
    ...exactPipeline(Object.fromEntries(nodes), Object.fromEntries(tasks)),
    "v.py": `import json, sys
def make(): return ${made}
def read(**values): return " ".join(json.dumps(each, separators=",:") for each in values.values())
if __name__ == "__main__":
    open(sys.argv[1], "w").write(" ".join(sys.argv[2:]) or json.dumps(make()))`,
    "v.sql": `SELECT ${ID} AS id, 1.0::DOUBLE AS share`,
    "v.ts": `export const make = () => ({ id: ${ID}n, share: 1.0 });
export const read = (values) => Object.values(values).map((each) => JSON.stringify(each)).join(" ");`,
    "read.sql": `SELECT concat_ws(' ', ${names.map((name) => `:${name}`)})`,
  });
  await s.complete();
  // JavaScript has one kind of number, so what it writes as 1.0 is 1.
  const exact = names.map((name) => `{"id":${ID},"share":${name === "typescript" ? "1" : "1.0"}}`).join(" ");
  for (const reader of ["in_python", "in_spark", "in_spark_sql", "in_duckdb", "in_script"])
    expect([reader, await s.value(reader)]).toEqual([reader, exact]);
  expect(await s.value("in_typescript")).toBe(names.map(() => `{"id":"${ID}","share":1}`).join(" "));
});

test("on Spark, pandas' own tables and objects pass exactly, and executors import from src", async () => {
  const s = await r.define({
    ...exactPipeline(
      {
        at: { type: "timestamp", default: "2024-01-31T09:30:00+01:00" },
        labelled: table,
        fit: { type: "object" },
        seen: json,
        hour: json,
      },
      {
        make: { pyspark: "src/shop/steps.py#make", outputs: ["labelled", "fit"] },
        use: { pyspark: "src/shop/steps.py#use", positional: true, inputs: ["fit", "labelled"], outputs: ["seen"] },
        query: { sql: "at.sql", inputs: ["at"], outputs: ["hour"] },
      },
    ),
    "src/shop/__init__.py": "",
    "src/shop/model.py": "class Fit:\n    def predict(self, x): return 2 * x",
    "src/shop/steps.py": `import pandas as pd
from shop.model import Fit
def make(): return pd.DataFrame({"v": [1.0, 3.0]}).describe().v, Fit()
def use(model, spark, rows): return dict(rows.rdd.map(lambda row: (row["index"], model.predict(row.v))).collect())["mean"]`,
    "at.sql": "SELECT unix_seconds(:at) AS hour",
  });
  await s.complete();
  expect([await s.value("seen"), await s.value("hour")]).toEqual([4, Date.parse("2024-01-31T08:30Z") / 1000]);
});
