import { expect } from "vitest";
import { command } from "../support/command";
import { exactPipeline, pipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

const r = await sharedRookery();
const [json, string, number] = ["json", "string", "number"].map((type) => ({ type }));
const HEAD = "import collections, datetime, decimal, zoneinfo, numpy as np, pandas as pd\n";
const SHOW = { show: { python: "t.py#show", inputs: ["v"], outputs: ["seen"] } };
const SHOW_CODE = "def show(v): return repr(v)\n";

/** `make` returns the expression, and `seen` is its repr in the next task. */
async function pass(made: string, node: object = json, define = exactPipeline) {
  const s = await r.define({
    ...define({ v: node, seen: string }, { make: { python: "t.py#make", outputs: ["v"] }, ...SHOW }),
    "t.py": `${HEAD}${SHOW_CODE}def make(): return ${made}`,
  });
  const { jobs } = await s.run();
  const notes = jobs.flatMap(({ note }) => note ?? []).join(" ");
  return { s, notes, seen: jobs[0].error?.message ?? (await s.value("seen")) };
}

/** A project whose input `v` is written in YAML as given. */
function withInput(node: string, files = {}, version = "version: 2") {
  const tasks = JSON.stringify(SHOW);
  const yaml = `${version}\npipelines:\n  p:\n    nodes:\n      seen: {type: string}\n      v: ${node}\n    tasks: ${tasks}\n`;
  return r.define({ "rookery.yaml": yaml, "t.py": SHOW_CODE, ...files });
}

async function seenIn(s) {
  await s.complete();
  return s.value("seen");
}

const send = (method: string, path: string, body: string) =>
  fetch(`${r.url}/api/v1${path}`, { method, body, headers: { "content-type": "application/json" } }).then((answer) =>
    answer.json(),
  );

test("floats, large integers and the order of keys reach the next task, and the API has strings", async () => {
  const made = "{'2025': 1.0, '2024': 1, 'id': 4611686018427387905, 'huge': 1e+20, 'text': '4611686018427387905'}";
  const { s, seen, notes } = await pass(made);
  expect([seen, notes]).toEqual([made, ""]);
  expect(await s.node("v")).toMatchObject({
    value: { 2025: 1, id: "4611686018427387905", huge: 1e20 },
    exact: expect.stringContaining('"id":4611686018427387905,'),
  });
  const download = async (query) => (await r.api.download({ id: s.id, node: "v", query })).text();
  expect(await download({})).toMatch(/"2025": 1\.0,.*"id": "4611686018427387905"/s);
  expect(await download({ exact: true })).toContain('"id": 4611686018427387905');

  const { id } = await r.api.importScenario({ body: await (await r.api.exportScenario({ id: s.id })).blob() });
  expect((await r.handle(id).node("v")).fingerprint).toBe((await s.node("v")).fingerprint);
});

test.each([
  ["{'rates': {2024: 0.2}}", "JSON cannot hold the key 2024, which is not text, at v['rates']"],
  ["{'w': [np.array([1, 2])]}", "JSON cannot hold an array, at v['w'][0]"],
  ["{'a': 1, 'score': np.float64('nan')}", "JSON cannot hold nan, at v['score']"],
  ["pd.Series([1])", "JSON cannot hold a Series"],
])("%s is refused by name", async (made, cause) => {
  expect((await pass(made)).seen).toContain(`but ${cause}. To keep it as it is, give the node type: object.`);
});

test("a value that JSON must convert is passed on with a note", async () => {
  const { seen, notes } = await pass("{'pair': (1, 2), 'day': datetime.date(2024, 1, 1), 'n': np.int64(3)}");
  expect(seen).toBe("{'pair': [1, 2], 'day': '2024-01-01', 'n': 3}");
  expect(notes).toMatch(/^v\['pair'\] is a tuple, and later tasks get a list; v\['day'\] is a date, .* get text\./);
});

test("without version: 2 keys, arrays, large integers and whole numbers are as released, with notes", async () => {
  const { seen, notes } = await pass("{7: np.array([1]), 'id': 2**60, 'share': 1.0}", json, pipeline);
  expect(seen).toBe("{'7': [1], 'id': '1152921504606846976', 'share': 1.0}");
  expect(notes).toMatch(/has the key 7.*is a ndarray.*It got the large integers in v as text/);
  expect(await pass("2.0", number, pipeline)).toMatchObject({
    seen: "2",
    notes: "It got v as the int 2. With version: 2 a number is always a float.",
  });
  expect(await pass("2.5", number, pipeline)).toMatchObject({ seen: "2.5", notes: "" });
});

test.each([
  ["2", "number", "2.0"],
  ["1e20", "number", "1e+20"],
  ["2**60 + 1", "number", expect.stringContaining("a number would round it")],
  ["decimal.Decimal('12345678901234567891')", "integer", "12345678901234567891"],
  ["datetime.datetime(2024, 1, 1, 9, 30)", "date", expect.stringContaining("give the node type: timestamp")],
  ["datetime.datetime(2024, 1, 1, 9, 30, 0, 5000)", "timestamp", "datetime.datetime(2024, 1, 1, 9, 30, 0, 5000)"],
  [
    "pd.Timestamp('2024-01-01 00:00:00.000000001Z')",
    "timestamp",
    "Timestamp('2024-01-01 00:00:00.000000001+0000', tz='UTC')",
  ],
  [
    "datetime.datetime(2024, 7, 1, tzinfo=zoneinfo.ZoneInfo('Europe/Oslo'))",
    "timestamp",
    "datetime.datetime(2024, 7, 1, 0, 0, tzinfo=datetime.timezone(datetime.timedelta(seconds=7200)))",
  ],
])("%s as a %s is %s", async (made, type, seen) => expect((await pass(made, { type })).seen).toEqual(seen));

test("a value is exact from the YAML, the API and a sweep, and two large ids never share a result", async () => {
  const s = await withInput("{type: json, default: {id: 4611686018427387905, share: 1.0}}");
  expect(await seenIn(s)).toBe("{'id': 4611686018427387905, 'share': 1.0}");
  await send(
    "PUT",
    `/scenarios/${s.id}/nodes/v`,
    '{"value": {"id": 4611686018427387906, "share": 1.0}, "revision": 1.0}',
  );
  expect(await seenIn(s)).toBe("{'id': 4611686018427387906, 'share': 1.0}");
  await s.set("v", { id: 2n ** 62n });
  expect(await seenIn(s)).toBe("{'id': 4611686018427387904}");
  const made = await send("POST", "/scenarios", '{"pipeline": "p", "name": "n", "values": {"v": [2.0]}}');
  expect(await seenIn(r.handle(made.id))).toBe("[2.0]");
  const sweep = await send(
    "POST",
    "/sweeps?wait=true",
    '{"pipeline": "p", "values": {"v": [1.0, 1, 9007199254740993]}}',
  );
  expect(sweep.scenarios.map(({ outputs }) => outputs.seen)).toEqual(["1.0", "1", "9007199254740993"]);

  expect(await seenIn(await withInput("{type: integer, default: 4611686018427387905}"))).toBe("4611686018427387905");
  const chosen = await withInput("{type: json, choices: [{a: 1.0}, {a: 2.0}]}");
  await chosen.set("v", { a: 2 });
  expect(await seenIn(chosen)).toBe("{'a': 2.0}");
});

test("the command line keeps a value exact, and prints a job's note @long", async () => {
  await withInput("{type: json}", {}, "");
  const { stdout, stderr } = await command(r.folder, ["run", "p", "--set", "v=[1.0, 4611686018427387905]"], {
    ROOKERY_DATA_DIR: `${r.folder.dataDir}-own`,
  });
  expect(stdout).toContain("[1.0, '4611686018427387905']");
  expect(stderr.match(/It got the large integers in v as text/g)).toHaveLength(1);
});

test("a timestamp input has a range, and reaches DuckDB and TypeScript", async () => {
  const s = await r.define({
    ...exactPipeline(
      {
        at: { type: "timestamp", default: "2024-01-31 09:30", min: "2024-01-01" },
        next: { type: "timestamp" },
        js: { type: "timestamp" },
      },
      {
        q: { sql: "q.sql", engine: "duckdb", inputs: ["at"], outputs: ["next"] },
        f: { typescript: "f.ts#f", inputs: ["next"], outputs: ["js"] },
      },
    ),
    "q.sql": "SELECT :at + INTERVAL 1 DAY",
    "f.ts": "export const f = ({ next }) => (next.endsWith('Z') ? new Date(next) : next);",
  });
  await s.complete();
  expect([await s.value("at"), await s.value("js")]).toEqual(["2024-01-31T09:30:00", "2024-02-01T09:30:00"]);
  await s.set("at", "2024-01-31T09:30:00.25+01:00");
  await s.complete();
  expect(await s.value("js")).toBe("2024-02-01T08:30:00.25Z");
  await expect(s.set("at", "2023-12-31T23:00")).rejects.toThrow("at must be 2024-01-01T00:00:00 or later");
  await expect(s.set("at", "soon")).rejects.toThrow("at must be a date and a time");
});

test.each([
  ["v.json", '\uFEFF{"model": {"rate": 1.0, "id": 4611686018427387905}}'],
  ["v.yml", "other: .nan\nmodel:\r\n  rate: 1.0\r\n  id: 4611686018427387905\r\n"],
  ["v.toml", "[model]\nrate = 1.0\nid = 4611686018427387905\n"],
])("a value comes from %s until a scenario sets another", async (name, text) => {
  const s = await withInput(`{type: json, path: ${name}, key: model}`, { [name]: text });
  expect(await s.node("v")).toMatchObject({ state: "fresh", value: { rate: 1 }, overridden: false });
  expect(await seenIn(s)).toBe("{'rate': 1.0, 'id': 4611686018427387905}");
  r.folder.replace(name, "1.0", "2.5");
  expect(await s.node("seen")).toMatchObject({ state: "stale", reason: "v changed" });
  expect(await s.set("v", 7)).toMatchObject({ overridden: true });
  expect(await seenIn(s)).toBe("7");
  await r.api.resetNode({ id: s.id, node: "v" });
  expect(await seenIn(s)).toContain("2.5");
  const imported = await r.api.importScenario({ body: await (await r.api.exportScenario({ id: s.id })).blob() });
  expect(await r.handle(imported.id).node("v")).toMatchObject({ overridden: false, value: { rate: 2.5 } });
});

test.each([
  ["{type: json, path: a.json}", "a.json", '{\n"a": 1,\n}', "it is not valid JSON, at line 3"],
  ["{type: json, path: a.yaml}", "a.yaml", "a: [1, .inf]", "v.a[1] is Infinity, which JSON cannot hold"],
  ["{type: json, path: a.toml, key: b}", "a.toml", "a = 1", "it has no key b, only a"],
  ["{type: number, path: a.json, max: 1}", "a.json", "2", "v must be at most 1, not 2"],
])("%s says why its file gives no value", async (node, name, text, cause) => {
  const s = await withInput(node, { [name]: text });
  expect(await s.node("v")).toMatchObject({ state: "empty", reason: expect.stringContaining(cause) });
  expect((await s.run()).jobs[0].error.message).toContain(cause);
});

test("an output's value is published at its path, in the format of its ending", async () => {
  const nodes = Object.fromEntries(
    ["json", "yaml", "toml"].map((end) => [end, { ...json, path: `out/\${name}.${end}` }]),
  );
  const s = await r.define({
    ...exactPipeline(
      { name: { ...string, path: "name.json" }, ...nodes },
      { t: { python: "t.py#f", outputs: Object.keys(nodes) } },
    ),
    "name.json": '"m"',
    "t.py": "def f(): return [{'r2': 1.0, 'n': 2**60}] * 3",
  });
  await s.complete();
  await expect
    .poll(() => Object.keys(nodes).map((end) => r.folder.read(`out/m.${end}`)))
    .toEqual([
      '{\n  "r2": 1.0,\n  "n": 1152921504606846976\n}\n',
      'r2: 1.0\n"n": 1152921504606846976\n',
      "r2 = 1.0\nn = 1152921504606846976\n",
    ]);
});
