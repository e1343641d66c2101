import { symlinkSync } from "node:fs";
import { expect } from "vitest";
import { days } from "../support/daily-files";
import { exactPipeline, type Files } from "../support/folder";
import { notebook } from "../support/notebook";
import { sharedRookery } from "../support/rookery";
import { calling, studying } from "../support/studying";
import { test } from "../support/tiers";

/** A task that opens the `path` of one of its inputs gets the scenario's version, or fails. */

const r = await sharedRookery();
const { ask, trialsOf } = studying(r);
const SALES = { type: "table", format: "csv", path: "sales.csv" };
const sumOf = (path: string) => `sum(int(n) for n in open(${path}).read().split()[1:])`;

async function uploaded(task: object, files: Files) {
  const s = await r.define({
    ...exactPipeline(
      { sales: SALES, total: { type: "integer" } },
      { t: { inputs: ["sales"], outputs: ["total"], ...task } },
    ),
    "sales.csv": "amount\n1\n2\n",
    ...files,
  });
  await s.complete();
  expect(await s.value("total")).toBe(3);
  await s.upload("sales", "amount\n100\n200\n", "other.csv");
  return s;
}

const python = (body: string, more = {}) => [
  { python: "t.py#f", ...more },
  { "t.py": `import os, pathlib, subprocess\ndef f(sales):\n  return ${body}` },
];

test.each([
  ["a notebook", { notebook: "n.ipynb" }, { "n.ipynb": notebook(`total = ${sumOf("'sales.csv'")}`) }],
  ["a function", ...python(sumOf("pathlib.Path(__file__).resolve().parent / 'sales.csv'"))],
  ["a computed name", ...python(sumOf("'sales' + '.csv'"))],
  ["a computed name, with hooks", ...python(sumOf("'sales' + '.csv'"), { reads: "hooks" })],
  ["a program", ...python("int(subprocess.check_output('awk \"{s += \\\\$1} END {print s}\" sales.*', shell=True))")],
])("%s gets the upload at its input's path", async (_, task, files) => {
  const s = await uploaded(task, files);
  await s.complete();
  expect([await s.value("total"), r.folder.read("sales.csv")]).toEqual([300, "amount\n1\n2\n"]);
  r.folder.write({ "sales.csv": "amount\n7\n" });
  expect((await s.node("total")).state).toBe("fresh");
});

test.each([
  ["an absolute path", ...python(sumOf(JSON.stringify(r.folder.path("sales.csv"))))],
  [
    "only Python",
    { typescript: "t.ts#f" },
    {
      "t.ts":
        "import fs from 'node:fs';\nexport const f = () => fs.readFileSync('sales.csv', 'utf8').split('\\n').length - 1;",
    },
  ],
  ["only Python", { sql: "t.sql", engine: "duckdb" }, { "t.sql": "SELECT sum(amount)::INT AS total FROM 'sales.csv'" }],
])("where the upload cannot be provided, the job fails and says why: %s", async (why, task, files) => {
  const { error } = (await (await uploaded(task, files)).run()).jobs[0];
  expect(error).toMatchObject({ code: "bad_input", message: expect.stringContaining("opens sales.csv") });
  expect(error.message).toContain(why);
});

test.each([
  ["writes over", "sales.to_csv(path, index=False)"],
  ["appends to", "open(path, 'a').write('5')"],
  ["moves", "os.rename(path, 'moved.csv')"],
])("a task that %s its input's path leaves the project's file alone when it has an upload", async (_, change) => {
  const code = `import os\ndef f(sales):\n  path = 'sales' + '.csv'\n  if sales.amount[0] > 1: ${change}\n  return int(sales.amount.sum())`;
  const s = await uploaded({ python: "t.py#f" }, { "t.py": code });
  await s.complete();
  expect([await s.value("total"), r.folder.read("sales.csv")]).toEqual([300, "amount\n1\n2\n"]);
});

test("a link to the input's path leads to the upload", async () => {
  symlinkSync("sales.csv", r.folder.path("latest"));
  const s = await uploaded(...python(sumOf("'latest'")));
  await s.complete();
  expect(await s.value("total")).toBe(300);
});

test("an object that only points at the path of a replaced input is refused", async () => {
  const s = await r.define({
    ...exactPipeline({ sales: SALES, lazy: { type: "object" } }, calling("f", ["sales"], ["lazy"])),
    "model.py": "import pathlib\ndef f(sales): return pathlib.Path('sales.csv')",
    "sales.csv": "amount\n1\n",
  });
  await s.complete();
  await s.upload("sales", "amount\n100\n", "other.csv");
  expect((await s.run()).jobs[0].error.message).toContain("only points at sales.csv");
});

test.each([
  [
    "a.yml",
    "off: no\nday: 2024-01-01 # kept\nin:\n  rate: &r 1\n  n: 1_000\n",
    'off: no\nday: 2024-01-01 # kept\nin:\n  rate: &r {"x":1.0e-7}\n  n: 1_000\n',
  ],
  ["b.yml", "in:\n  rate:\n  - 1\n  - 2\nlimit: .inf\n", 'in:\n  rate: {"x":1.0e-7}\nlimit: .inf\n'],
  [
    "c.toml",
    "day = 2024-01-01\n[in]\nrate = 1\nf = 1.0\n",
    "day = 2024-01-01\n\n[in]\nf = 1.0\n\n[in.rate]\nx = 1e-7\n",
  ],
])("in %s, the values beside the one that is set keep their meaning", async (path, text, expected) => {
  const nodes = { rate: { type: "json", path, key: "in.rate" }, seen: { type: "string" } };
  const s = await r.define(
    {
      ...exactPipeline(nodes, calling("f", ["rate"], ["seen"])),
      "model.py": `def f(rate): return open('${path}').read()`,
      [path]: text,
    },
    { rate: { x: 1e-7 } },
  );
  await s.complete();
  expect(await s.value("seen")).toBe(expected);
});

test("a task gets what the one before it returned, and not another scenario's published copy", async () => {
  const nodes = {
    n: { type: "integer", default: 1 },
    mid: { ...SALES, path: "out/mid.csv" },
    total: { type: "integer" },
  };
  const s = await r.define({
    ...exactPipeline(nodes, { ...calling("make", ["n"], ["mid"]), ...calling("add", ["mid"], ["total"]) }),
    "model.py": `import pandas as pd
def make(n): return pd.DataFrame({"amount": [n, n]})
def add(mid): return int(pd.read_csv("out/mid.csv").amount.sum())`,
  });
  const other = await r.scenario({ n: 5 });
  await Promise.all([s.complete(), other.complete()]);
  expect([await s.value("total"), await other.value("total")]).toEqual([2, 10]);
});

test("values that share a file are all there, for a scenario and for trials, and the file's other keys count", async () => {
  const at = (key: string) => ({ type: "number", path: "rates.json", key });
  const s = await r.define(
    {
      ...exactPipeline({ a: at("a"), b: at("b"), y: { type: "number" } }, calling("f", ["a", "b"], ["y"])),
      "model.py": "import json\ndef f(a, b): return sum(json.load(open('rates.json')).values())",
      "rates.json": '{"a": 1, "b": 2, "c": 4}',
    },
    { a: 10, b: 20 },
  );
  await s.complete();
  expect(await s.value("y")).toBe(34);
  const trials = await trialsOf(
    await ask({ kind: "simulate", scenario: s.id, inputs: { a: { uniform: [0, 1] } }, trials: 3 }),
  );
  for (const { output, values } of trials) expect(output).toBeCloseTo(values.a + 24);
  r.folder.write({ "rates.json": '{"a": 1, "b": 2, "c": 5}' });
  await s.complete();
  expect(await s.value("y")).toBe(35);
});

test("each partition gets the scenario's version of another input", async () => {
  const nodes = {
    sales: { ...SALES, path: "sales" },
    rate: { type: "number", path: "rate.json" },
    out: { type: "table" },
  };
  const s = await r.define(
    {
      ...exactPipeline(nodes, calling("f", ["sales", "rate"], ["out"], { each: "day" })),
      ...days(2),
      "model.py": "def f(sales, rate): return sales.head(1).assign(rate=float(open('rate.json').read()))",
      "rate.json": "1",
    },
    { rate: 9 },
  );
  await s.complete();
  expect((await s.rows("out")).map(({ rate }) => rate)).toEqual([9, 9]);
});

test("on Spark, Python and a reader get the upload, and SQL that names the project's file fails the job @long", async () => {
  const inPython = await uploaded({ pyspark: "s.py#f" }, { "s.py": `def f(sales): return ${sumOf("'sales.csv'")}` });
  await inPython.complete();
  expect(await inPython.value("total")).toBe(300);
  const code =
    "def f(spark, sales): return sum(int(row[0]) for row in spark.read.csv('sales.csv', header=True).collect())";
  const inJvm = await uploaded({ pyspark: "s.py#f" }, { "s.py": code });
  await inJvm.complete();
  expect(await inJvm.value("total")).toBe(300);
  const query = "def f(spark, sales): return spark.sql('SELECT * FROM csv.`sales.csv`').count()";
  const inSql = await uploaded({ pyspark: "s.py#f" }, { "s.py": query });
  expect((await inSql.run()).jobs[0].error.message).toContain("opens sales.csv");
});
