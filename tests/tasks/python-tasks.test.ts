import { rmSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect } from "vitest";
import { GATE, pipeline } from "../support/folder";
import { isAlive, rookery, sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

const r = await sharedRookery();
const json = { type: "json" };
const AS_OBJECT = "To keep it as it is, give the node type: object.";

async function call(code: string, outputs: object = { out: json }, task = {}, files = {}) {
  const t = { python: "t.py#f", inputs: ["n"], outputs: Object.keys(outputs), cache: false, ...task };
  const s = await r.define({
    ...pipeline({ n: { type: "integer", default: 1 }, ...outputs }, { t }),
    ...GATE,
    "t.py": code,
    ...files,
  });
  const [job] = (await s.run()).jobs;
  return { s, job, error: job.error };
}

test("a function gets DataFrames, dates and files, and returns its outputs by name", async () => {
  const s = await r.define({
    ...pipeline(
      {
        sales: { type: "table", format: "csv", path: "sales.csv" },
        since: { type: "date", default: "2024-01-02" },
        note: { type: "file", path: "note.txt" },
        totals: { type: "table" },
        facts: json,
        report: { type: "file" },
      },
      { t: { python: "tasks/sums.py#f", inputs: ["sales", "since", "note"], outputs: ["totals", "facts", "report"] } },
    ),
    "sales.csv": "shop,day,n\n007,2024-01-01,1\n007,2024-01-02,2\n008,2024-01-03,\n",
    "note.txt": "hello",
    "tasks/near.py": "A = 1",
    "tasks/sums.py": `import os, near
from . import near as relative
def f(sales, since, note):
    late = sales[sales.day >= since]
    facts = {"sum": late.n.sum(), "big": 2**60, "day": since, "jvm": "PYSPARK_GATEWAY_PORT" in os.environ, "near": near.A + relative.A}
    return {"totals": late.groupby("shop")[["n"]].sum(), "facts": facts, "report": open(note).read().upper()}`,
  });
  await s.complete();
  expect(await s.rows("totals")).toEqual([
    { shop: "007", n: 2 },
    { shop: "008", n: 0 },
  ]);
  expect(await s.value("facts")).toEqual({
    sum: 2,
    big: "1152921504606846976",
    day: "2024-01-02",
    jvm: false,
    near: 2,
  });
  expect(await (await r.api.download({ id: s.id, node: "report" })).text()).toBe("HELLO");
});

test.each([
  ["def f(n, m): return 1", undefined, 't.py#f has the parameter "m", which matches none of its inputs (n).'],
  ["def f(): return 1", undefined, 't.py#f has no parameter for its input "n". It takes nothing.'],
  ["def g(n): return 1", undefined, "t.py#f is not a function. The file defines g."],
  ["def f(n): pass", undefined, "t.py#f returned None for out, but it needs a json value."],
  ["def f(n): return {1}", undefined, `t.py#f returned a set for out, but JSON cannot hold a set. ${AS_OBJECT}`],
  ["def f(n): return 'x'", { out: { type: "number" } }, 't.py#f gave a wrong output: out must be a number, not "x".'],
  [
    "def f(n): return 1",
    { out: { type: "table" } },
    `t.py#f returned an int for out, but a table must be a DataFrame or Series of pandas or Polars, or a 1-D or 2-D array. ${AS_OBJECT}`,
  ],
  [
    "def f(n): return 1",
    { a: json, b: json },
    "t.py#f returned an int, but it must return a tuple or a dict with a, b.",
  ],
  ["def f(n): return 1, 2, 3", { a: json, b: json }, "t.py#f returned a tuple of 3, but its outputs are a, b."],
  ["def f(n): return {'a': 1, 'c': 2}", { a: json, b: json }, "t.py#f returned a, c, but its outputs are a, b."],
  ["def f(n): raise SystemExit(0)", undefined, "t.py#f did not return: it called sys.exit(0)."],
  ["import os\ndef f(n): os._exit(0)", undefined, "t.py#f ended without an error, but did not write out."],
  ["import os\ndef f(n): os.abort()", undefined, "t.py#f was killed by SIGABRT."],
])("%j fails with its cause", async (code, outputs, message) => {
  expect((await call(code, outputs)).error?.message).toBe(message);
});

test("an exception is shown with the user's innermost line", async () => {
  const { error } = await call(
    "import deep\ndef f(n): return deep.g()",
    undefined,
    {},
    { "deep.py": "import json\ndef g():\n    return json.loads('')" },
  );
  expect(error).toMatchObject({
    message: expect.stringMatching(/^JSONDecodeError: Expecting value/),
    file: "deep.py",
    line: 3,
  });
});

test("a file named after a standard module runs, and each fork has random numbers of its own", async () => {
  const draw = async () => {
    const { s } = await call(
      "",
      undefined,
      { python: "select.py#f" },
      { "select.py": "import numpy\ndef f(n): return numpy.random.rand()" },
    );
    return s.value("out");
  };
  expect(new Set([await draw(), await draw(), undefined]).size).toBe(3);
});

test("a timeout ends the process", async () => {
  const { error } = await call(
    "import signal\nfrom gates import gate\ndef f(n):\n    signal.signal(15, signal.SIG_IGN)\n    gate('late')",
    undefined,
    { timeout: "1s" },
  );
  expect(error.code).toBe("timeout");
  expect(r.folder.read("late.reached").split("\n").filter(Boolean).map(Number).filter(isAlive)).toEqual([]);
});

test("retries pause longer each time, keep each attempt's log, and end", async () => {
  const flaky = (needed: number) => `def f(n):
    with open("tries${needed}", "a") as file:
        file.write("x")
        tries = file.tell()
    print("try", tries)
    assert tries == ${needed}, "not yet"
    return tries`;
  const { s, job } = await call(flaky(3), undefined, { retries: 2, retry_delay: "100ms" });
  expect(await s.value("out")).toBe(3);
  const { attempts } = await r.api.getJob({ id: job.id });
  expect(attempts.map(({ status }) => status)).toEqual(["failed", "failed", "completed"]);
  for (const [n, leastMs] of [
    [1, 100],
    [2, 200],
  ]) {
    expect(Date.parse(attempts[n].startedAt) - Date.parse(attempts[n - 1].endedAt)).toBeGreaterThanOrEqual(leastMs - 5);
  }
  expect((await r.log(job)).match(/^try \d/gm)).toEqual(["try 1", "try 2", "try 3"]);
  expect((await (await r.api.getLog({ id: job.id, query: { attempt: 2 } })).text()).match(/^try \d/gm)).toEqual([
    "try 2",
  ]);
  expect((await call(flaky(9), undefined, { retries: 1, retry_delay: "1ms" })).job).toMatchObject({
    status: "failed",
    note: "It was tried 2 times.",
  });
});

test("env reaches the function, and is part of its key", async () => {
  const { s } = await call("import os\ndef f(n): return os.environ['COLOR']", undefined, {
    env: { COLOR: "teal" },
    cache: true,
  });
  expect(await s.value("out")).toBe("teal");
  r.folder.replace("rookery.yaml", "teal", "plum");
  expect((await s.node("out")).reason).toBe("the settings of t changed");
});

test("requirements.txt gets an environment of its own, whose versions are part of the key @long", async () => {
  const own = await rookery(
    {
      ...pipeline({ out: json }, { t: { python: "t.py#f", outputs: ["out"] } }),
      "t.py": "import greeting, pandas, pyspark\ndef f(): return greeting.VERSION",
    },
    { ownCache: true },
  );
  async function require(version: string) {
    const info = `greeting-${version}.dist-info`;
    const wheel = `greeting-${version}-py3-none-any.whl`;
    own.folder.write({
      "build/greeting.py": `VERSION = "${version}"`,
      [`build/${info}/METADATA`]: `Metadata-Version: 2.1\nName: greeting\nVersion: ${version}\nRequires-Dist: pyspark\n`,
      [`build/${info}/WHEEL`]: "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
      [`build/${info}/RECORD`]: "",
      "requirements.txt": `./${wheel}\n`,
    });
    await execa(own.ctx.settings.toolchain.python, ["-m", "zipfile", "-c", `../${wheel}`, "greeting.py", info], {
      cwd: own.folder.path("build"),
    });
  }
  await require("1.0");
  const s = await own.scenario();
  await s.complete();
  expect(await s.node("out")).toMatchObject({ state: "fresh", value: "1.0" });
  await require("2.0");
  expect((await s.node("out")).reason).toBe("the packages that t runs on changed");
  await s.complete();
  expect([await s.value("out"), await s.complete()]).toEqual(["2.0", { t: "skipped" }]);
  // Simulates another host, where the packages have not been installed yet.
  rmSync(join(own.ctx.settings.cacheDir, "projects"), { recursive: true });
  expect([(await s.node("out")).state, await s.complete({ force: true })]).toEqual(["fresh", { t: "completed" }]);
  own.folder.write({ "requirements.txt": "./missing-1.0-py3-none-any.whl\n" });
  expect((await s.run()).jobs[0].error.message).toMatch(/^requirements.txt could not be installed: .*missing/);
});
