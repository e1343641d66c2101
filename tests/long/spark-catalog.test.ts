import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { freePort } from "@/server/platform/ports";
import { descendants } from "../support/command";
import { pipeline } from "../support/folder";
import { createDatabase, query } from "../support/postgres";
import { sharedRookery } from "../support/rookery";

const r = await sharedRookery({ worker: { drivers: 2, growAfterMs: 600_000 } });
const database = await createDatabase("template0");
afterAll(database.drop);
const { host, pathname, username, password } = new URL(database.url);
const connection = { url: `jdbc:postgresql://${host}${pathname}`, user: username, password: "${env:SHOP_PASSWORD}" };
r.folder.write({ ".env": `SHOP_PASSWORD=${password}\n` });

const table = (format: string, more = {}) => ({ type: "table", format, ...more });
const json = { type: "json" };
/** With a node of each kind in every pipeline, all of them get the same jars and so the same driver. */
const UNUSED = {
  a_delta: table("delta"),
  a_jdbc: table("jdbc", { read: { ...connection, dbtable: "x" } }),
  a_hive: table("hive", { read: { dbtable: "x" } }),
};
const define = (nodes: object, tasks: object, files = {}, values = {}) =>
  r.define({ ...pipeline({ ...nodes, ...UNUSED }, tasks), ...files }, values);
const errorOf = async (s) => (await s.run()).jobs.find(({ error }) => error)?.error.message;

const ROWS = `SELECT * FROM (VALUES
  ('007', 9007199254740993, 12345678901234567890.12::DECIMAL(22,2), 1.5::DOUBLE, true, DATE '2024-02-29', TIMESTAMPTZ '2024-01-01 10:00:00.123456+02', '', [1, NULL], {'a': 'x,"y"'}),
  ('010', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL)
) AS t (code, big, money, x, ok, day, instant, text, list, nested)`;

test.each([
  ["csv", table("csv", { write: { sep: "|", compression: "gzip" } })],
  ["json", table("json")],
  ["orc", table("orc")],
  ["partitioned parquet", table("parquet", { write: { partitionBy: ["code", "day"] } })],
  ["delta", table("delta", { write: { partitionBy: "code" } })],
])("every kind of task sees the same table in %s, also when it is empty", async (_, node) => {
  const readers = {
    typescript: { typescript: "t.ts#same" },
    python: { python: "t.py#same" },
    pyspark: { pyspark: "t.py#same" },
    spark_sql: { sql: "same.sql" },
    duckdb: { sql: "same.sql", engine: "duckdb" },
  };
  const s = await define(
    {
      keep: { type: "boolean", default: true },
      made: table("parquet"),
      data: node,
      ...Object.fromEntries(
        Object.keys(readers).map((kind) => [kind, kind === "typescript" ? json : table("parquet")]),
      ),
    },
    {
      make: { sql: "make.sql", engine: "duckdb", inputs: ["keep"], outputs: ["made"] },
      store: { sql: "same.sql", engine: "duckdb", inputs: { data: "made" }, outputs: ["data"] },
      ...Object.fromEntries(
        Object.entries(readers).map(([kind, task]) => [kind, { ...task, inputs: ["data"], outputs: [kind] }]),
      ),
    },
    {
      "make.sql": `${ROWS} WHERE :keep`,
      "same.sql": "SELECT * FROM data",
      "t.py": "def same(data): return data",
      "t.ts": "export const same = ({ data }) => data;",
    },
  );
  const sorted = (rows) => rows.toSorted((a, b) => a.code.localeCompare(b.code));
  for (const keep of [true, false]) {
    await s.set("keep", keep);
    await s.complete();
    const made = await s.table("made");
    expect(made.total).toBe(keep ? 2 : 0);
    for (const name of ["data", "python", "pyspark", "spark_sql", "duckdb"]) {
      const seen = await s.table(name);
      expect({ name, ...seen, rows: sorted(seen.rows) }).toEqual({ name, ...made });
    }
    expect(sorted(await s.value("typescript"))).toEqual(made.rows);
  }
});

test("what a Spark script writes by its own defaults is read back with its partitions and instants", async () => {
  const s = await define(
    { parts: table("parquet"), stripes: table("orc"), seen: json },
    {
      write: { submit: "write.py", args: ["${parts}", "${stripes}"], outputs: ["parts", "stripes"] },
      read: { pyspark: "t.py#f", inputs: ["parts"], outputs: ["seen"] },
    },
    {
      "write.py": `import sys
from pyspark.sql import SparkSession
rows = SparkSession.builder.getOrCreate().sql("SELECT TIMESTAMP'2024-01-01 10:00:00Z' AS at, * FROM VALUES ('007', 1), ('a/b c', 2), (NULL, 3), ('NULL', 4) AS t (code, year)")
rows.write.partitionBy("year", "code").parquet(sys.argv[1])
rows.drop("at").write.partitionBy("code").orc(sys.argv[2])`,
      "t.py": "def f(parts): return [parts.dtypes, [row.code for row in parts.orderBy('year').collect()]]",
    },
  );
  await s.complete();
  const codes = ["007", "a/b c", null, "NULL"];
  expect(await s.rows("parts")).toEqual(codes.map((code, n) => ({ at: "2024-01-01T10:00:00Z", year: n + 1, code })));
  expect((await s.rows("stripes")).toSorted((a, b) => a.year - b.year).map(({ code }) => code)).toEqual(codes);
  expect(await s.value("seen")).toEqual([
    [
      ["at", "timestamp"],
      ["year", "bigint"],
      ["code", "string"],
    ],
    codes,
  ]);
});

test("a JDBC query binds its values, is read on every run, and says when", async () => {
  const tricky = "o'brien\\' OR 1=1 --";
  await query(database.url, "CREATE TABLE sales (who text, n bigint, day date, price numeric(8,2))");
  await query(
    database.url,
    "INSERT INTO sales VALUES ($1, 1, '2024-01-01', 1.50), ($1, -9, '2024-01-01', 0), ('ann', 2, '2024-01-01', 2)",
    [tricky],
  );
  const read = {
    ...connection,
    query: "SELECT * FROM sales WHERE who = :who AND n > 0-:least AND day >= '${since}' -- the end",
  };
  const nodes = {
    who: { type: "string", default: tricky },
    least: { type: "integer", default: 5 },
    since: { type: "date", default: "2024-01-01" },
    total: json,
  };
  const tasks = { sum: { typescript: "t.ts#sum", inputs: ["sales"], outputs: ["total"] } };
  const s = await define({ ...nodes, sales: table("jdbc", { read }) }, tasks, {
    "t.ts": "export const sum = ({ sales }) => sales.reduce((sum, { n }) => sum + n, 0);",
  });
  await s.complete();
  expect(await s.rows("sales")).toEqual([{ who: tricky, n: 1, day: "2024-01-01", price: "1.50" }]);
  expect(await s.node("total")).toMatchObject({ state: "fresh", value: 1, readAt: (await s.node("sales")).madeAt });
  await query(database.url, "UPDATE sales SET n = 7 WHERE n = 1");
  expect([await s.complete(), await s.value("total")]).toEqual([{ sum: "completed" }, 7]);
  await s.set("least", -8);
  expect([(await s.node("sales")).reason, (await s.node("total")).reason]).toEqual(["least changed", "least changed"]);
  await s.complete();
  expect(await s.value("total")).toBe(0);

  const valid = await define({ ...nodes, sales: table("jdbc", { read, validity: "1h" }) }, tasks);
  await valid.complete();
  expect(await (await r.scenario()).complete()).toEqual({ sum: "skipped" });
  r.clock.aheadMs += 3_601_000;
  expect((await valid.node("total")).state).toBe("stale");
  expect(await valid.complete()).toEqual({ sum: "completed" });
});

test("a JDBC output appends or overwrites on every run, and not at all if the task's output is wrong", async () => {
  const s = await define(
    {
      n: { type: "integer", default: 1 },
      log: table("jdbc", { write: { ...connection, dbtable: "log", mode: "append" } }),
      last: table("jdbc", { write: { ...connection, dbtable: "last" } }),
      check: { type: "integer", max: 5 },
    },
    { t: { typescript: "t.ts#f", inputs: ["n"], outputs: ["log", "last", "check"] } },
    { "t.ts": "export const f = ({ n }) => ({ log: [{ n }], last: [{ n }], check: n });" },
  );
  await s.complete();
  await s.complete();
  await s.set("n", 9);
  expect(await errorOf(s)).toMatch(/check must be at most 5/);
  expect([
    await query(database.url, "SELECT n::int FROM log"),
    await query(database.url, "SELECT n::int FROM last"),
  ]).toEqual([[{ n: 1 }, { n: 1 }], [{ n: 1 }]]);
});

test("a database's refusal names the node and the cause, and its password appears nowhere", async () => {
  const reading = (read: object) =>
    define(
      { shop: table("jdbc", { read: { ...connection, ...read } }) },
      { t: { typescript: "t.ts#f", inputs: ["shop"] } },
      { "t.ts": "export const f = () => {};" },
    );
  expect(await errorOf(await reading({ dbtable: "nothing" }))).toMatch(
    /^shop could not be read: .*relation "nothing" does not exist/,
  );
  expect(await errorOf(await reading({ query: "SELECT nope FROM pg_class" }))).toMatch(
    /^shop could not be read: .*column "nope" does not exist/,
  );
  expect(await errorOf(await reading({ dbtable: "x", password: "wrong" }))).toMatch(
    /^shop could not be read: .*password authentication failed/,
  );
  const closed = `jdbc:postgresql://127.0.0.1:${await freePort()}/x?password=\${env:SHOP_PASSWORD}`;
  expect(await errorOf(await reading({ dbtable: "x", url: closed }))).toMatch(
    /^shop could not be read: Connection to 127.0.0.1:\d+ refused/,
  );

  const logs = join(r.folder.dataDir, "store", "logs");
  const tables = ["Pipeline", "Job", "Attempt", "Computation", "Result", "Version"];
  const everything = [
    ...readdirSync(logs).map((name) => readFileSync(join(logs, name), "utf8")),
    ...(await descendants(process.pid)).map(({ command }) => command),
    JSON.stringify(
      await Promise.all(tables.map((name) => query(r.ctx.settings.databaseUrl, `SELECT * FROM "${name}"`))),
    ),
    JSON.stringify(await r.api.listProjects({})),
  ];
  expect(everything.filter((text) => text.includes(password))).toEqual([]);
});

test("a Delta table at a path is appended to and changed in place, and each scenario keeps the table as it left it", async () => {
  const outside = (more: object) => table("delta", { path: "lake", ...more });
  const n = { type: "integer", default: 1 };
  const files = {
    "t.py": "def make(spark): return spark.range(3)\ndef drop(lake, n): lake.delete(f'id = {n}')",
    "t.ts": "export const ids = ({ lake }) => lake.map(({ id }) => id).sort();",
  };
  const ids = { typescript: "t.ts#ids", inputs: ["lake"], outputs: ["ids"] };
  const write = { mode: "append", "delta.enableDeletionVectors": true };
  const writer = await define(
    { lake: outside({ write }) },
    { make: { pyspark: "t.py#make", outputs: ["lake"] } },
    files,
  );
  await writer.complete();
  expect([await writer.complete(), (await writer.table("lake")).total]).toEqual([{ make: "completed" }, 6]);

  const first = await define(
    { n, lake: outside({ in_place: true }), ids: json },
    { drop: { pyspark: "t.py#drop", inputs: ["n"], outputs: ["lake"] }, ids },
  );
  const second = await r.scenario({ n: 2 });
  await first.complete();
  await second.complete();
  expect([await first.value("ids"), await second.value("ids")]).toEqual([
    [0, 0, 2, 2],
    [0, 0],
  ]);
  expect((await first.table("lake")).total).toBe(4);

  const latest = await define({ lake: outside({}), ids: json }, { ids });
  await latest.complete();
  expect(await latest.value("ids")).toEqual([0, 0]);
  const earlier = await define({ lake: outside({ read: { versionAsOf: 0 } }), ids: json }, { ids });
  await earlier.complete();
  expect(await earlier.value("ids")).toEqual([0, 1, 2]);
  expect(await errorOf(await define({ lake: outside({ read: { versionAsOf: 99 } }), ids: json }, { ids }))).toMatch(
    /^lake cannot be read from lake: it has no version 99/,
  );
});

test("Spark SQL changes a copy through from, and the original stays", async () => {
  const s = await define(
    { n: { type: "integer", default: 1 }, all: table("delta"), rest: table("delta", { from: "all" }) },
    { make: { sql: "make.sql", outputs: ["all"] }, drop: { sql: "drop.sql", inputs: ["n"], outputs: ["rest"] } },
    { "make.sql": "SELECT id FROM range(0, 3, 1, 1)", "drop.sql": "DELETE FROM rest WHERE id = :n" },
  );
  await s.complete();
  expect([await s.rows("rest"), (await s.table("all")).total]).toEqual([[{ id: 0 }, { id: 2 }], 3]);
});

test("a memory node is built inside its readers, and never gives a stale answer", async () => {
  const s = await define(
    {
      data: table("csv", { path: "numbers.csv" }),
      factor: { type: "integer", default: 2 },
      scaled: table("memory"),
      shifted: table("memory"),
      total: { type: "integer" },
    },
    {
      scale: { pyspark: "scale.py#f", inputs: ["data", "factor"], outputs: ["scaled"] },
      shift: { sql: "shift.sql", inputs: ["scaled"], outputs: ["shifted"] },
      sum: { pyspark: "sum.py#f", inputs: { data: "shifted" }, outputs: ["total"] },
    },
    {
      "numbers.csv": "n\n1\n2\n",
      "scale.py": "def f(data, factor): return data.select((data.n * factor).alias('n'))",
      "shift.sql": "SELECT n + 1 AS n FROM scaled",
      "sum.py": "def f(data): return data.groupBy().sum('n').first()[0]",
    },
  );
  const total = async () => {
    expect((await s.node("total")).state).not.toBe("fresh");
    await s.complete();
    return s.value("total");
  };
  expect(await total()).toBe(8);
  expect(await s.table("scaled")).toEqual({ columns: [{ name: "n", type: "integer" }], rows: [], total: 0 });
  await s.set("factor", 3);
  expect(await total()).toBe(11);
  r.folder.write({ "numbers.csv": "n\n1\n5\n" });
  expect(await total()).toBe(20);
  r.folder.replace("scale.py", "* factor", "* factor * 10");
  expect(await total()).toBe(182);
  expect(await s.complete()).toEqual({ scale: "skipped", shift: "skipped", sum: "skipped" });
  r.folder.replace("sum.py", "groupBy().sum('n')", "select('m')");
  expect(await errorOf(s)).toContain("shifted has no column m, only n.");
});

test("a Hive table is written by one driver and read by a second, which starts later and runs beside it", async () => {
  const files = {
    "t.ts": "export const make = () => [{ k: 'a', n: 1 }, { k: 'b', n: 2 }];\nexport const same = ({ rows }) => rows;",
  };
  const writer = await define(
    { out: table("hive", { write: { dbtable: "shop.sales", mode: "append" } }) },
    { make: { typescript: "t.ts#make", outputs: ["out"] } },
    files,
  );
  await writer.complete();
  await writer.complete();
  const elsewhere = { spark: { conf: { "spark.driver.memory": "900m" } } };
  const reading = (read: object) =>
    define(
      { k: { type: "string", default: "b" }, rows: table("hive", { read }), seen: json },
      { t: { typescript: "t.ts#same", inputs: ["rows"], outputs: ["seen"], ...elsewhere } },
    );
  const reader = await reading({ query: "SELECT sum(n) AS n FROM shop.sales WHERE k = :k" });
  await reader.complete();
  expect([await reader.value("seen"), (await r.api.getSpark({})).drivers.length]).toEqual([[{ n: 4 }], 2]);
  expect(await errorOf(await reading({ dbtable: "shop.nothing" }))).toMatch(
    /^rows could not be read: .*nothing.* cannot be found/,
  );
});

/** The Delta version for Spark 3.5 cannot write a table with type widening. */
const HAS_WIDENING = process.env.TEST_SPARK !== "3.5";
const WIDENING = "'delta.enableTypeWidening' = 'true'";
const DELETION_VECTORS = "'delta.enableDeletionVectors' = 'true'";
const WIDEN = [
  "INSERT INTO $t SELECT /*+ COALESCE(1) */ * FROM VALUES (1, 0.1, 1.5), (2, 0.2, 2)",
  ...["n TYPE BIGINT", "x TYPE DOUBLE", "m TYPE DECIMAL(12,4)"].map(
    (change) => `ALTER TABLE $t ALTER COLUMN ${change}`,
  ),
  "INSERT INTO $t VALUES (9007199254740993, 0.1, 1.2345)",
];
const ODD_TEXT = ["NULL", "null", "007", "a/b=c%20 é+", " x "].map((text, n) => `(${n}, '${text}')`);

test.each(
  [
    [
      "text partitions",
      [
        `CREATE TABLE $t USING delta PARTITIONED BY (p) AS FROM VALUES ${ODD_TEXT}, (8, ''), (9, NULL) AS t (n, p) SELECT *`,
      ],
    ],
    [
      "partitions that were written in another zone",
      [
        "SET TIME ZONE 'Europe/Oslo'",
        "CREATE TABLE $t USING delta PARTITIONED BY (at, x, m) AS SELECT 1 AS n, TIMESTAMP '2024-07-01 00:00:00.5' AS at, 1e10 AS x, 1.50 AS m",
      ],
    ],
    [
      "widened types",
      [`CREATE TABLE $t (n INT, x FLOAT, m DECIMAL(5,2)) USING delta TBLPROPERTIES (${WIDENING})`, ...WIDEN],
    ],
    [
      "widened types, deleted rows and renamed columns",
      [
        `CREATE TABLE $t (n INT, x FLOAT, m DECIMAL(5,2)) USING delta TBLPROPERTIES (${WIDENING}, ${DELETION_VECTORS}, 'delta.columnMapping.mode' = 'name')`,
        ...WIDEN,
        "DELETE FROM $t WHERE n = 2",
        "ALTER TABLE $t RENAME COLUMN x TO `a share`",
      ],
    ],
  ].filter(([name]) => HAS_WIDENING || !name.includes("widened")),
)("a Delta table with %s is read as Spark reads it", async (name, statements) => {
  const path = r.folder.path(name.replace(/\W+/g, "_"));
  const given = { type: "json", default: statements.map((text) => text.replace("$t", `delta.\`${path}\``)) };
  const writer = await define(
    { given, rows: table("parquet") },
    { t: { pyspark: "t.py#f", inputs: ["given"], outputs: ["rows"] } },
    {
      "t.py": `def f(spark, given):\n    for text in given: spark.sql(text)\n    return spark.read.format("delta").load(${JSON.stringify(path)})`,
    },
  );
  await writer.complete();
  const sorted = (s, node: string) => s.table(node, { sort: "n" }).then(({ columns, rows }) => ({ columns, rows }));
  const bySpark = await sorted(writer, "rows");
  const reader = await define(
    { lake: table("delta", { path }), copy: table("parquet") },
    { t: { sql: "same.sql", inputs: { data: "lake" }, outputs: ["copy"] } },
    { "same.sql": "SELECT * FROM data" },
  );
  await reader.complete();
  expect(bySpark.rows.length).toBeGreaterThan(0);
  expect([await sorted(reader, "lake"), await sorted(reader, "copy")]).toEqual([bySpark, bySpark]);
});
