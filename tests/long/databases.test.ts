import { afterAll, describe, expect, test } from "vitest";
import { pipeline } from "../support/folder";
import { startMariaDb } from "../support/mariadb";
import { createDatabase } from "../support/postgres";
import { sharedRookery } from "../support/rookery";

/** One suite for each database that the docs call supported. Tables are set up, and checked, over plain JDBC. */

const r = await sharedRookery({ worker: { drivers: 1 } });
const postgres = await createDatabase("template0");
afterAll(postgres.drop);
const { host, pathname, username, password } = new URL(postgres.url);

const DATABASES = {
  postgresql: {
    url: `jdbc:postgresql://${host}${pathname}?user=${username}&password=${password}`,
    driver: "org.postgresql.Driver",
    instant: "TIMESTAMPTZ",
    at: "'2024-06-30 22:00:00.123456+00'",
  },
  mariadb: {
    url: await startMariaDb(["--default-time-zone=+00:00", "--character-set-server=utf8mb4"]),
    driver: "org.mariadb.jdbc.Driver",
    instant: "TIMESTAMP(6) NULL",
    at: "'2024-06-30 22:00:00.123456'",
  },
  // SQLite has no type for an instant.
  sqlite: { url: `jdbc:sqlite:${r.folder.path("shop.db")}`, driver: "org.sqlite.JDBC" },
};

const jdbc = (more: object) => ({ type: "table", format: "jdbc", ...more });
/** Every pipeline includes all three databases, so that they can share one Spark driver. */
const UNUSED = Object.fromEntries(
  Object.entries(DATABASES).map(([name, { url }]) => [name, jdbc({ read: { url, dbtable: "x" } })]),
);
const FILES = {
  "t.ts": "export const same = ({ rows }) => rows;",
  "t.py": `def execute(spark, given):
    jvm = spark._jvm
    driver = jvm.org.apache.spark.util.Utils.getContextOrSparkClassLoader().loadClass(given["driver"]).newInstance()
    statement = driver.connect(given["url"], jvm.java.util.Properties()).createStatement()
    rows = []
    for text in given["statements"]:
        found = statement.execute(text) and statement.getResultSet()
        while found and found.next():
            rows.append([found.getString(n + 1) for n in range(found.getMetaData().getColumnCount())])
    statement.getConnection().close()
    return rows`,
};
async function complete(nodes: object, task: object) {
  const s = await r.define({ ...pipeline({ ...UNUSED, ...nodes }, { t: { cache: false, ...task } }), ...FILES });
  await s.complete();
  return s;
}
const TRICKY = `o'brien \\' OR 1=1 -- "é😀"`;

describe.each(Object.entries(DATABASES))("%s", (name, { url, driver, instant, at }) => {
  async function execute(...statements: string[]) {
    const given = { type: "json", default: { url, driver, statements } };
    const task = { pyspark: "t.py#execute", inputs: ["given"], outputs: ["rows"] };
    return (await complete({ given, rows: { type: "json" } }, task)).value("rows");
  }
  async function read(options: object, values = {}) {
    const nodes = { ...values, rows: jdbc({ read: { url, ...options } }), seen: { type: "table" } };
    return (await complete(nodes, { typescript: "t.ts#same", inputs: ["rows"], outputs: ["seen"] })).rows("rows");
  }

  test("each type is read as it was stored, by table and by query", async () => {
    const text = `'${TRICKY.replaceAll("'", "''").replaceAll("\\", name === "mariadb" ? "\\\\" : "\\")}'`;
    await execute(
      `CREATE TABLE sales (who VARCHAR(80), city TEXT, n INTEGER, big BIGINT, x DOUBLE PRECISION, price DECIMAL(12,2), ok BOOLEAN, day DATE${instant ? `, moment ${instant}` : ""})`,
      `INSERT INTO sales VALUES (${text}, 'Tromsø', -9, 9007199254740993, 0.1, 1234567890.12, true, '2024-02-29'${at ? `, ${at}` : ""})`,
      `INSERT INTO sales (who, n, ok) VALUES ('ann', 2, false)`,
    );
    const first = {
      who: TRICKY,
      city: "Tromsø",
      n: -9,
      big: "9007199254740993",
      x: 0.1,
      price: "1234567890.12",
      ok: true,
      day: "2024-02-29",
      ...(at && { moment: "2024-06-30T22:00:00.123456Z" }),
    };
    const rows = [
      first,
      { ...Object.fromEntries(Object.keys(first).map((key) => [key, null])), who: "ann", n: 2, ok: false },
    ];
    expect(await read({ dbtable: "sales" })).toEqual(rows);
    expect(await read({ query: "SELECT * FROM sales" })).toEqual(rows);
  });

  test("a value of each type is bound, also in LIMIT", async () => {
    const value = (type: string, given: unknown) => ({ type, default: given });
    const values = {
      who: value("string", TRICKY),
      least: value("integer", -9),
      most: value("integer", 1),
      x: value("number", 1e-7),
      ok: value("boolean", true),
      day: value("date", "2024-02-29"),
      ...(at && { moment: value("timestamp", "2024-07-01T00:00:00.123456+02:00") }),
    };
    const conditions = `who = :who AND n = 0-:least-18 AND x > :x AND ok = :ok AND day = :day${at ? " AND moment = :moment" : ""}`;
    expect(await read({ query: `SELECT n FROM sales WHERE ${conditions} LIMIT :most` }, values)).toEqual([{ n: -9 }]);
    expect(await read({ query: "SELECT who FROM sales ORDER BY n DESC LIMIT :most" }, values)).toEqual([
      { who: "ann" },
    ]);
  });

  test("an output is created, appended to and overwritten, and is read back as it was", async () => {
    const write = async (mode: string) => {
      const nodes = {
        rows: jdbc({ read: { url, dbtable: "sales" } }),
        copy: jdbc({ write: { url, dbtable: "copied", mode } }),
      };
      await complete(nodes, { pyspark: "same.py#f", inputs: ["rows"], outputs: ["copy"] });
      return execute("SELECT who, big FROM copied ORDER BY n");
    };
    r.folder.write({ "same.py": "def f(rows): return rows" });
    const [first, second] = [
      [TRICKY, "9007199254740993"],
      ["ann", null],
    ];
    expect(await write("append")).toEqual([first, second]);
    expect(await write("append")).toEqual([first, first, second, second]);
    expect(await write("overwrite")).toEqual([first, second]);
    expect(await execute("SELECT day FROM copied WHERE n = -9")).toEqual([["2024-02-29"]]);
    expect(await read({ dbtable: "copied" })).toEqual(await read({ dbtable: "sales" }));
  });
});
