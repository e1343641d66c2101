import { existsSync, readdirSync, rmSync, statSync } from "node:fs";
import { createServer } from "node:net";
import { globSync } from "tinyglobby";
import { expect, test } from "vitest";
import { listen } from "@/server/platform/ports";
import { GATE, pipeline } from "../support/folder";
import { sharedRookery, statuses } from "../support/rookery";

const r = await sharedRookery();
const table = (format: string, more = {}) => ({ type: "table", format, ...more });
const CODE = {
  ...GATE,
  "t.ts": `import { gate } from "./gate";
export const noop = () => {};
export async function make({ k }) {
  if (k.startsWith("wait")) await gate(k);
  return [{ k, n: 1, day: new Date(0) }, { k: "=1+1", n: 2.5, day: null }];
}`,
};

async function source(node: object, files: object) {
  const s = await r.define({
    ...pipeline({ data: node }, { t: { typescript: "t.ts#noop", inputs: ["data"] } }),
    ...CODE,
    ...files,
  });
  return s.table("data").then(({ columns, rows }) => ({ types: columns.map(({ type }) => type).join(), rows }));
}

const writing = (out: object, values = {}) =>
  r.define(
    {
      ...pipeline(
        { k: { type: "string", default: "a" }, out },
        { make: { typescript: "t.ts#make", inputs: ["k"], outputs: ["out"] } },
      ),
      ...CODE,
    },
    values,
  );

test("a glob reads the files that match, and notices a new one", async () => {
  const files = { "g/a-1.csv": "n\n1\n", "g/a-2.csv": "n\n2\n", "g/b.csv": "other\nx\n" };
  expect((await source(table("csv", { path: "g/a-*.csv" }), files)).rows).toEqual([{ n: 1 }, { n: 2 }]);
  expect((await source(table("csv", { path: "g/a-*.csv" }), { "g/a-3.csv": "n\n3\n" })).rows).toHaveLength(3);
  await expect(source(table("csv", { path: "g/z*.csv" }), {})).rejects.toThrow(
    "data has no value: there is nothing at g/z*.csv.",
  );
});

test("a partition is a number only if every value is written as one", async () => {
  const files = { "p/year=2024/code=007/x.json": '{"n":1}', "p/year=2025/code=12/x.json": '[{"n":2}]' };
  expect(await source(table("json", { path: "p" }), files)).toEqual({
    types: "integer,integer,string",
    rows: [
      { n: 1, year: 2024, code: "007" },
      { n: 2, year: 2025, code: "12" },
    ],
  });
});

test("read options go by Spark's names", async () => {
  const read = {
    sep: "|",
    header: false,
    nullValue: "-",
    comment: "#",
    dateFormat: "dd.MM.yyyy",
    schema: "id STRING, day DATE, price DECIMAL(6,2)",
  };
  expect(await source(table("csv", { path: "o.csv", read }), { "o.csv": "# note\n1|31.01.2024|1.5\n2|-|-\n" })).toEqual(
    {
      types: "string,date,decimal",
      rows: [
        { id: "1", day: "2024-01-31", price: "1.50" },
        { id: "2", day: null, price: null },
      ],
    },
  );
  expect(
    (await source(table("csv", { path: "o.csv", read: { inferSchema: "false" } }), { "o.csv": "a,b\n1,true\n" })).types,
  ).toBe("string,string");
  const nested = { schema: "id BIGINT, tags ARRAY<STRING>, absent DOUBLE" };
  expect(
    (await source(table("json", { path: "o.json", read: nested }), { "o.json": '{"id":1,"tags":[1],"extra":0}' })).rows,
  ).toEqual([{ id: 1, tags: ["1"], absent: null }]);
});

test("a missing column or a wrong value names the node and the cause", async () => {
  const file = { "c.csv": "a,b\n1,2\nx,3\n" };
  await expect(source(table("csv", { path: "c.csv", columns: { c: "number" } }), file)).rejects.toThrow(
    /^data cannot be read as csv: it has no column c, only a and b/,
  );
  await expect(source(table("csv", { path: "c.csv", read: { schema: "a INT, b INT" } }), file)).rejects.toThrow(
    /^data cannot .*(line|row) 3 has "x" in the column a/,
  );
});

test.each([
  ["csv", { sep: ";" }],
  ["json", {}],
  ["parquet", {}],
  ["orc", {}],
  ["excel", { sheet: "Rows" }],
])("a copy published as %s reads back as an input", async (format, options) => {
  await (await writing(table(format, { path: `out/copy.${format}`, write: options }))).complete();
  const { rows } = await source(table(format, { path: `out/copy.${format}`, read: options }), {});
  expect(rows).toEqual([
    { k: "a", n: 1, day: expect.stringMatching(/^1970-01-01/) },
    { k: "=1+1", n: 2.5, day: null },
  ]);
});

test("a table is downloaded as Excel", async () => {
  const s = await writing(table("parquet"));
  await s.complete();
  const bytes = await (await r.api.download({ id: s.id, node: "out", query: { format: "xlsx" } }))
    .arrayBuffer()
    .then((buffer) => new Uint8Array(buffer));
  expect((await source(table("excel", { path: "down.xlsx" }), { "down.xlsx": bytes })).rows.map(({ k }) => k)).toEqual([
    "a",
    "=1+1",
  ]);
});

test("a reused result is copied again only if the path no longer holds it", async () => {
  const s = await writing(table("csv", { path: "again/out.csv" }));
  await s.complete();
  const [text, { ino }] = [r.folder.read("again/out.csv"), statSync(r.folder.path("again/out.csv"))];
  expect([await s.complete(), statSync(r.folder.path("again/out.csv")).ino]).toEqual([{ make: "skipped" }, ino]);
  for (const spoil of [
    () => r.folder.write({ "again/out.csv": "edited" }),
    () => rmSync(r.folder.path("again"), { recursive: true }),
  ]) {
    spoil();
    expect([await s.complete(), r.folder.read("again/out.csv")]).toEqual([{ make: "skipped" }, text]);
  }
  expect(readdirSync(r.folder.path("again"))).toEqual(["out.csv"]);
});

test("the latest run's output ends up at the path, whichever run finishes last", async () => {
  const older = await (await writing(table("csv", { path: "latest.csv" }), { k: "wait-old" })).submit();
  await r.reached("wait-old");
  await (await r.scenario({ k: "newer" })).complete();
  r.open("wait-old");
  expect([(await r.ended(older)).status, r.folder.read("latest.csv")]).toEqual([
    "completed",
    expect.stringContaining("newer"),
  ]);
});

test("a value in a path is one segment, and cannot name a file of the user's", async () => {
  await (await writing(table("csv", { path: "each/${k}" }), { k: "../../up" })).complete();
  expect(readdirSync(r.folder.path("each"))).toEqual(["%2E.%2F..%2Fup"]);
  r.folder.write({ "each/notes": "mine" });
  const run = await (await r.scenario({ k: "notes" })).run();
  expect([run.status, statuses(run), run.jobs[0].error.code, r.folder.read("each/notes")]).toEqual([
    "failed",
    { make: "completed" },
    "copy_failed",
    "mine",
  ]);
});

test("partitions that Rookery did not write are moved aside, once, and the job says where", async () => {
  const s = await writing(table("csv", { path: "lake/days", write: { partitionBy: "k" } }));
  await s.complete();
  const theirs = {
    "part-00000-x.csv": "n\n8\n",
    "k=a/part-0007.csv": "n\n7\n",
    "k=old/hour=1/part-0001.csv": "n\n9\n",
  };
  r.folder.write(Object.fromEntries(Object.entries(theirs).map(([name, text]) => [`lake/days/${name}`, text])));
  await s.set("k", "b");
  const { status, jobs } = await s.run();
  const [aside, ...others] = readdirSync(r.folder.path("lake"));
  expect([status, others, jobs[0].note]).toEqual([
    "completed",
    ["days"],
    `Publishing out replaced all of lake/days. It held 2 partitions (k=a, k=old/hour=1) and 1 file that another program wrote or changed, now kept beside it in ${aside}.`,
  ]);
  expect(aside).toMatch(/^_days\.replaced-\d{8}T/);
  const kept = globSync("**", { cwd: r.folder.path(`lake/${aside}`), dot: true });
  expect(Object.fromEntries(kept.map((name) => [name, r.folder.read(`lake/${aside}/${name}`)]))).toEqual(theirs);

  await s.set("k", "c");
  expect([(await s.run()).jobs[0].note, readdirSync(r.folder.path("lake"))]).toEqual([undefined, [aside, "days"]]);

  // Another writer may use exactly the same file name as Rookery.
  const [own] = readdirSync(r.folder.path("lake/days/k=c"));
  r.folder.write({ [`lake/days/k=c/${own}`]: "n\n10\n" });
  await s.set("k", "d");
  const [, later] = /kept beside it in (.*)\.$/.exec((await s.run()).jobs[0].note);
  expect(r.folder.read(`lake/${later}/k=c/${own}`)).toBe("n\n10\n");
});

test("a folder is replaced whole, unless it holds something of the user's", async () => {
  const s = await writing(table("parquet", { path: "parts", write: { partitionBy: "k" } }));
  await s.complete();
  await s.set("k", "b");
  await s.complete();
  expect(readdirSync(r.folder.path("parts"))).toEqual(["k=%3D1%2B1", "k=b"]);
  r.folder.write({ "parts/README.md": "mine" });
  await s.set("k", "c");
  expect((await s.run()).jobs[0].error.message).toMatch(
    /^out was computed, but could not be copied to parts: parts holds README.md/,
  );
  expect(readdirSync(r.folder.path("parts"))).toEqual(["README.md", "k=%3D1%2B1", "k=b"]);
});

test("a copy that fails is tried again", async () => {
  r.folder.write({ blocked: "a file where a folder must be" });
  const { id } = await (await writing(table("csv", { path: "blocked/out.csv" }))).submit();
  await expect.poll(async () => (await r.api.getRun({ id })).jobs[0].status).toMatch(/completed|skipped/);
  expect((await r.api.getRun({ id })).status).not.toBe("completed");
  rmSync(r.folder.path("blocked"));
  expect([(await r.ended({ id })).status, existsSync(r.folder.path("blocked/out.csv"))]).toEqual(["completed", true]);
});

test("an append adds its rows on every run", async () => {
  const s = await writing(table("csv", { path: "journal", write: { mode: "append" } }));
  expect([await s.complete(), await s.complete()]).toEqual([{ make: "completed" }, { make: "completed" }]);
  expect([(await s.table("out")).total, (await source(table("csv", { path: "journal" }), {})).rows.length]).toEqual([
    2, 4,
  ]);
});

test("a secret that a task prints or throws is masked", async () => {
  const s = await r.define({
    ...pipeline({}, { t: { python: "leak.py#f", env: { KEY: "${env:API_KEY}" } } }),
    ".env": 'API_KEY="sé/cret 123"\r\n',
    "leak.py":
      "import os, time\ndef f():\n    key = os.environ['KEY']\n    print('is', key[:4], end='')\n    time.sleep(0.4)\n    print(key[4:])\n    raise ValueError(key)",
  });
  const [job] = (await s.run()).jobs;
  expect(job.error.message).toBe("ValueError: ${env:API_KEY}");
  expect(await r.log(job)).toMatch(/^is \$\{env:API_KEY\}\n(?!.*cret)/s);
  r.folder.write({ ".env": "" });
  await expect(s.submit()).rejects.toThrow("The environment variable API_KEY is not set.");
});

test("a project of 300 database nodes loads without Spark or a connection", async () => {
  let connections = 0;
  const server = createServer(() => connections++);
  const url = `jdbc:postgresql://127.0.0.1:${await listen(server, "127.0.0.1", 0)}/x`;
  const nodes = Object.fromEntries(
    Array.from({ length: 300 }, (_, n) => [`n${n}`, table("jdbc", { read: { url, dbtable: `t${n}` } })]),
  );
  const { id } = await r.define(pipeline(nodes, { t: { typescript: "t.ts#noop", inputs: Object.keys(nodes) } }));
  expect([(await r.api.getScenario({ id })).nodes.length, connections, (await r.api.getSpark({})).state]).toEqual([
    300,
    0,
    "off",
  ]);
  server.close();
});
