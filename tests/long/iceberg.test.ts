import { expect, test } from "vitest";
import { exactPipeline, GATE } from "../support/folder";
import { startLake } from "../support/iceberg";
import { sharedRookery } from "../support/rookery";

/** Against tables that real Spark wrote, through Iceberg's own REST catalog. Spark's own reading is the reference. */

const [lake, r] = await Promise.all([startLake(), sharedRookery()]);
await lake.sql("CREATE NAMESPACE lake.shop");

const REST = { catalogs: { lake: { type: "rest", uri: lake.uri } } };
const input = (table: string, more = {}) => ({
  type: "table",
  format: "iceberg",
  read: { table: `lake.shop.${table}`, ...more },
});
const total = { type: "number" };
const SUM = { sql: "sum.sql", engine: "duckdb", inputs: ["orders"], outputs: ["total"] };
const summing = (table: string, read = {}, project: object = REST) =>
  r.define({
    ...exactPipeline({ orders: input(table, read), total }, { sum: SUM }, project),
    "sum.sql": "SELECT coalesce(sum(amount), 0) AS total FROM orders",
  });
const create = (table: string, properties = "") =>
  `CREATE TABLE lake.shop.${table} (id BIGINT, amount DOUBLE) USING iceberg ${properties}`;
const snapshotOf = async (table: string) =>
  JSON.parse((await lake.sql(`SELECT string(snapshot_id) AS id FROM lake.shop.${table}.refs WHERE name = 'main'`))[0])
    .id;

test.each([2, 3])(
  "deletes, schema changes and hidden partitions of format %i read as Spark reads them",
  async (format) => {
    const table = `lake.shop.evolved${format}`;
    const expected = await lake.sql(
      `CREATE TABLE ${table} (id INT, sold TIMESTAMP, shop STRING, price FLOAT, cost DECIMAL(6, 2), note STRING,
       place STRUCT<city: STRING, zip: INT>, tags MAP<STRING, ARRAY<INT>>, local TIMESTAMP_NTZ)
     USING iceberg PARTITIONED BY (days(sold), bucket(2, id))
     TBLPROPERTIES ('format-version' = '${format}', 'write.delete.mode' = 'merge-on-read', 'write.update.mode' = 'merge-on-read')`,
      `INSERT INTO ${table} SELECT id, timestamp_seconds(1700000000 + id * 4000), concat('00', id % 3), id / 4, id * 1.25, 'old',
       named_struct('city', 'Oslo', 'zip', id), map('a', array(id, NULL)), TIMESTAMP_NTZ '2024-03-31 02:30:00' FROM range(40)`,
      `DELETE FROM ${table} WHERE id % 7 = 0`,
      `UPDATE ${table} SET price = 99 WHERE id IN (3, 22)`,
      `ALTER TABLE ${table} RENAME COLUMN shop TO store`,
      `ALTER TABLE ${table} RENAME COLUMN place.city TO town`,
      `ALTER TABLE ${table} DROP COLUMN note`,
      `ALTER TABLE ${table} ADD COLUMN note STRING FIRST`,
      `ALTER TABLE ${table} ALTER COLUMN price TYPE DOUBLE`,
      `ALTER TABLE ${table} ALTER COLUMN cost TYPE DECIMAL(12, 2)`,
      `ALTER TABLE ${table} ALTER COLUMN place.zip TYPE BIGINT`,
      `ALTER TABLE ${table} ADD PARTITION FIELD store`,
      `INSERT INTO ${table} VALUES ('new', 100, NULL, NULL, 0.1, 1, NULL, NULL, NULL)`,
      `DELETE FROM ${table} WHERE id IN (4, 5)`,
      // This changes the columns after the last snapshot.
      `ALTER TABLE ${table} ADD COLUMN later INT`,
      `SELECT * FROM ${table} ORDER BY id`,
    );
    expect(expected).toHaveLength(33);
    const readers = {
      on_spark: { pyspark: "read.py#on_spark" },
      in_script: { submit: "read.py", args: ["${orders}", "${in_script}"] },
      in_pandas: { python: "read.py#in_pandas" },
      in_duckdb: { sql: "read.sql", engine: "duckdb" },
      in_typescript: { typescript: "read.ts#read" },
    };
    const s = await r.define({
      ...exactPipeline(
        {
          orders: input(`evolved${format}`),
          ...Object.fromEntries(Object.keys(readers).map((name) => [name, { type: "json" }])),
        },
        Object.fromEntries(
          Object.entries(readers).map(([name, task]) => [name, { ...task, inputs: ["orders"], outputs: [name] }]),
        ),
        { ...REST, spark: { conf: { "spark.sql.session.timeZone": "UTC" } } },
      ),
      "read.py": `import json, sys
def on_spark(orders): return orders.orderBy("id").toJSON().collect()
def in_pandas(orders): return [len(orders), float(orders.price.sum()), int(orders.note.count()), list(orders.columns)[-1]]
if __name__ == "__main__":
    from pyspark.sql import SparkSession
    json.dump(on_spark(SparkSession.builder.getOrCreate().read.parquet(sys.argv[1])), open(sys.argv[2], "w"))`,
      "read.sql": "SELECT count(*) AS n, max(place.town) AS town, min(store) AS store FROM orders",
      "read.ts": "export const read = ({ orders }) => orders.map(({ id }) => id).sort((a, b) => a - b);",
    });
    await s.complete();
    const rows = expected.map((row) => JSON.parse(row));
    expect(await s.value("on_spark")).toEqual(expected);
    expect(await s.value("in_script")).toEqual(expected);
    expect(await s.value("in_pandas")).toEqual([
      33,
      expect.closeTo(rows.reduce((sum, row) => sum + row.price, 0)),
      1,
      "later",
    ]);
    expect(await s.value("in_duckdb")).toEqual({ n: 33, town: "Oslo", store: "000" });
    expect(await s.value("in_typescript")).toEqual(rows.map(({ id }) => id));
  },
);

test("an unchanged table costs one call, and a commit or a change of its columns makes its readers stale", async () => {
  await lake.sql(create("sales"));
  const s = await summing("sales");
  await s.complete();
  expect(await s.value("total")).toBe(0);
  await lake.sql("INSERT INTO lake.shop.sales VALUES (1, 10), (2, 5)");
  expect(await s.node("total")).toMatchObject({ state: "stale", reason: "orders changed" });
  expect(await s.rows("orders")).toHaveLength(2);
  await s.complete();
  expect(await s.value("total")).toBe(15);

  lake.calls.length = 0;
  expect(await s.complete()).toEqual({ sum: "skipped" });
  expect(lake.calls).toEqual([expect.stringMatching(/^GET \/v1\/namespaces\/shop\/tables\/sales/)]);

  await lake.sql("ALTER TABLE lake.shop.sales SET TBLPROPERTIES ('comment' = 'no new rows')");
  expect((await s.node("total")).state).toBe("fresh");
  await lake.sql("ALTER TABLE lake.shop.sales RENAME COLUMN id TO number");
  expect((await s.node("total")).state).toBe("stale");

  const throughSql = await summing("sales", {}, { catalogs: { lake: { type: "sql", uri: lake.sqlUri } } });
  await throughSql.complete();
  expect(await throughSql.value("total")).toBe(15);
});

test("a commit during a run reaches none of its tasks", async () => {
  await lake.sql(create("busy"), "INSERT INTO lake.shop.busy VALUES (1, 10)");
  const s = await r.define({
    ...exactPipeline(
      { orders: input("busy"), first: total, both: { type: "json" } },
      {
        early: { python: "t.py#early", inputs: ["orders"], outputs: ["first"] },
        late: { python: "t.py#late", inputs: ["orders", "first"], outputs: ["both"] },
      },
      REST,
    ),
    ...GATE,
    "t.py": `from gates import gate
def early(orders):
    gate("early")
    return orders.amount.sum()
def late(orders, first): return [first, float(orders.amount.sum())]`,
  });
  const run = await s.submit();
  await r.reached("early");
  await lake.sql("INSERT INTO lake.shop.busy VALUES (2, 1)");
  // This copies the new snapshot, which shares a file with the one in use.
  expect(await s.rows("orders")).toHaveLength(2);
  r.open("early");
  expect((await r.ended(run)).status).toBe("completed");
  expect(await s.node("both")).toMatchObject({ value: [10, 10], state: "stale" });
  expect((await s.node("first")).reason).toBe("orders changed");
});

test("a frozen scenario and explain keep their snapshot after it expires, and a node that names it says so", async () => {
  await lake.sql(create("plan"), "INSERT INTO lake.shop.plan VALUES (1, 10)");
  const snapshot = await snapshotOf("plan");
  const frozen = await summing("plan");
  await frozen.complete();
  await r.api.freezeScenario({ id: frozen.id });
  await lake.sql("INSERT OVERWRITE lake.shop.plan VALUES (1, 25)");

  // Without quotes, and with more digits than a double has.
  const pinned = await summing("plan", { snapshot: BigInt(snapshot) });
  await pinned.complete();
  expect(await pinned.value("total")).toBe(10);
  await lake.sql("CALL lake.system.expire_snapshots('shop.plan', TIMESTAMP '2999-01-01 00:00:00', 1)");
  await expect(pinned.run()).rejects.toThrow(
    `orders cannot be read from iceberg://lake.shop.plan: its snapshot ${snapshot} has expired`,
  );

  const today = await summing("plan");
  await today.complete();
  expect(await frozen.rows("orders")).toEqual([{ id: 1, amount: 10 }]);
  const body = { kind: "explain", scenario: frozen.id, other: today.id, output: "total" };
  const { result } = await r.api.createStudy({ body, query: { wait: true } });
  expect(result.parts).toEqual({ orders: 15 });
});

test("rules and uploads change an Iceberg input for one scenario alone", async () => {
  await lake.sql(create("prices"), "INSERT INTO lake.shop.prices VALUES (1, 10), (2, 4)");
  const s = await summing("prices");
  const rules = [{ name: "up", where: { id: 1 }, column: "amount", multiply: 2 }];
  await r.api.setRules({ id: s.id, node: "orders", body: { rules } });
  await s.complete();
  expect(await s.value("total")).toBe(24);
  const other = await r.scenario();
  const adjusted = await r.api.download({ id: s.id, node: "orders", query: { format: "parquet" } });
  await other.complete();
  expect(await other.value("total")).toBe(14);
  await other.upload("orders", await adjusted.blob(), "mine.parquet");
  await other.complete();
  expect(await other.value("total")).toBe(24);
});

test("an output creates, replaces or adds to a table, as Spark then reads it", async () => {
  await lake.sql(
    `CREATE TABLE lake.shop.log (id INT NOT NULL, sold TIMESTAMP) USING iceberg PARTITIONED BY (months(sold))`,
    "INSERT INTO lake.shop.log VALUES (0, NULL)",
  );
  const output = (table: string, mode?: string) => ({ type: "table", format: "iceberg", write: { table, mode } });
  const s = await r.define({
    ...exactPipeline(
      { n: { type: "integer", default: 1 }, made: output("lake.fresh.made"), log: output("lake.shop.log", "append") },
      { make: { python: "t.py#make", inputs: ["n"], outputs: ["made", "log"] } },
      REST,
    ),
    "t.py": `import pandas as pd
def make(n):
    rows = pd.DataFrame({"id": [n], "sold": pd.to_datetime(["2024-07-01 00:30"]).tz_localize("Europe/Oslo")})
    return rows, rows`,
  });
  await s.complete();
  await s.complete({ values: { n: 2 } });
  const sold = "2024-06-30T22:30:00.000Z";
  const read = async (table: string) =>
    (await lake.sql(`SELECT * FROM ${table} ORDER BY id`)).map((row) => JSON.parse(row));
  expect(await read("lake.fresh.made")).toEqual([{ id: 2, sold }]);
  expect(await read("lake.shop.log")).toEqual([{ id: 0 }, { id: 1, sold }, { id: 2, sold }]);

  const [job] = (await s.run({ values: { n: 2 ** 40 } })).jobs;
  expect(job.error.message).toMatch(
    /^log could not be written to lake.shop.log: id does not fit the table's type int32/,
  );
  expect(await read("lake.shop.log")).toHaveLength(3);
});

test.each([
  ["DATE", 'pd.Timestamp("2024-01-01 10:30")', 'pd.Timestamp("2024-01-01")'],
  ["DECIMAL(9, 2)", "1.005", "1.1"],
  ["FLOAT", "16777217.0", "0.5"],
  ["BOOLEAN", "5", "1"],
  ["BIGINT", '"007"', "7.0"],
  ["STRUCT<a: BIGINT>", '{"a": 1, "b": 2}', '{"a": 1}'],
])("a column of type %s refuses %s, which it would change, and takes %s", async (type, changed, kept) => {
  const table = `lake.shop.${type.replace(/\W/g, "").toLowerCase()}_column`;
  await lake.sql(`CREATE TABLE ${table} (v ${type}) USING iceberg`);
  const nodes = {
    fits: { type: "boolean", default: false },
    out: { type: "table", format: "iceberg", write: { table } },
  };
  const s = await r.define({
    ...exactPipeline(nodes, { t: { python: "t.py#f", inputs: ["fits"], outputs: ["out"] } }, REST),
    "t.py": `import pandas as pd\ndef f(fits): return pd.DataFrame({"v": [${kept} if fits else ${changed}]})`,
  });
  expect((await s.run()).jobs[0].error.message).toMatch(/v does not fit the table's type .* would become/);
  await s.complete({ values: { fits: true } });
});

test("what cannot be read is refused with its cause", async () => {
  await lake.sql(
    create("in_avro", "TBLPROPERTIES ('write.format.default' = 'avro')"),
    "INSERT INTO lake.shop.in_avro VALUES (1, 10)",
    create("streamed"),
    "INSERT INTO lake.shop.streamed VALUES (1, 10)",
  );
  // Flink writes such deletes. Spark has no statement for them.
  await lake.run(`iceberg, gateway = spark._jvm.org.apache.iceberg, spark.sparkContext._gateway
table = iceberg.spark.Spark3Util.loadIcebergTable(spark._jsparkSession, "lake.shop.streamed")
ids = gateway.new_array(gateway.jvm.int, 1)
ids[0] = 1
file = iceberg.FileMetadata.deleteFileBuilder(table.spec()).ofEqualityDeletes(ids).withPath(table.location() + "/data/gone.parquet")
table.newRowDelta().addDeletes(file.withFileSizeInBytes(1).withRecordCount(1).build()).commit()`);
  for (const [table, cause] of [
    ["in_avro", "it has Avro files"],
    ["streamed", "it has equality deletes"],
    ["missing", "the catalog lake has no table shop.missing"],
  ])
    await expect((await summing(table)).run()).rejects.toThrow(
      `orders cannot be read from iceberg://lake.shop.${table}: ${cause}`,
    );
  const away = { catalogs: { lake: { type: "sql", uri: "sqlite:///none.db" } } };
  await expect((await summing("sales", {}, away)).run()).rejects.toThrow("the catalog lake has no database at");
  expect(r.folder.read("none.db")).toBe("");
});
