import { expect, test } from "vitest";
import { pipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";

const r = await sharedRookery();
const PRELOADED = `import sys
PRELOADED = "pan" + "das" in sys.modules
`;

/** Runs the file's `f` twice, and returns both answers. */
async function twice(file: string, code: string, files = {}, nodes = {}) {
  const task = { python: `${file}#f`, inputs: Object.keys(nodes), outputs: ["out"], cache: false };
  const s = await r.define({
    ...pipeline({ ...nodes, out: { type: "json" } }, { t: task }),
    [file]: PRELOADED + code,
    ...files,
  });
  const answer = () => s.complete().then(() => s.value("out"));
  return [await answer(), await answer()];
}

test("a function of plain values is forked from a host without pandas, and has random numbers of its own", async () => {
  const code = "import random\ndef f(day): return [PRELOADED, day.year, random.random()]";
  const [first, second] = await twice("plain.py", code, {}, { day: { type: "date", default: "2024-05-01" } });
  expect([first.slice(0, 2), second.slice(0, 2)]).toEqual(Array(2).fill([false, 2024]));
  expect(first[2]).not.toBe(second[2]);
});

test("a function with a table has pandas loaded from the first run", async () => {
  const table = { rows: { type: "table", format: "csv", path: "rows.csv" } };
  const code = "def f(rows): return PRELOADED";
  expect(await twice("table.py", code, { "rows.csv": "a\n1\n" }, table)).toEqual([true, true]);
});

/** Each of these would return a different answer on the second call if the first call left any state behind. */
const KEEPS_STATE = {
  "a global": "seen = []\ndef f():\n  seen.append(1)\n  return len(seen)",
  "a module of the project": "import tally\ndef f():\n  tally.seen.append(1)\n  return len(tally.seen)",
  "a default argument": "def f(seen=[]):\n  seen.append(1)\n  return len(seen)",
  "a cache": "import functools\n@functools.cache\ndef g(): pass\ndef f():\n  g()\n  return g.cache_info().hits + 1",
  "a library's attribute": "import math\ndef f():\n  math.pi += 1\n  return int(math.pi) - 3",
  "a library's dictionary": "import math\ndef f():\n  vars(math)['pi'] += 1\n  return int(math.pi) - 3",
  "a library's class":
    "import json\ndef f():\n  json.JSONEncoder.item_separator += ' '\n  return len(json.JSONEncoder.item_separator) - 2",
  "a library's private table":
    "import re\ndef f():\n  re._cache['n'] = re._cache.get('n', 0) + 1\n  return re._cache['n']",
  "the environment":
    "import os\ndef f():\n  os.environ['SEEN'] = os.environ.get('SEEN', '') + 'x'\n  return len(os.environ['SEEN'])",
  "decimal's context":
    "def f():\n  from decimal import getcontext\n  getcontext().prec += 1\n  return getcontext().prec - 28",
};

test.each(Object.entries(KEEPS_STATE))("what a function keeps in %s does not reach its next call", async (_, code) => {
  const task = { python: "keeps.py#f", outputs: ["out"], cache: false };
  const s = await r.define({
    ...pipeline({ out: { type: "integer" } }, { t: task }),
    "keeps.py": code,
    "tally.py": "seen = []",
  });
  for (let call = 0; call < 3; call++) expect(await s.complete().then(() => s.value("out"))).toBe(1);
});

test("self-contained functions share a process, each with its own log, and an edit is seen", async () => {
  const step = (name: string, from: string, to: string) => ({
    python: `own.py#${name}`,
    inputs: { n: from },
    outputs: [to],
  });
  const integer = { type: "integer" };
  const s = await r.define({
    ...pipeline(
      { a: { ...integer, default: 1 }, b: integer, c: integer, d: integer },
      { first: step("f", "a", "b"), second: step("f", "b", "c"), last: { ...step("f", "c", "d"), python: "who.py#f" } },
    ),
    "own.py": "import math\ndef f(n):\n  print('got', n)\n  return math.factorial(n + 2)",
    // Only a process that has compiled own.py has it in this cache.
    "who.py": "import sys\ndef f(n): return sys.modules['rookery_runner.task.isolation']._compiled.cache_info().hits",
  });
  const { jobs } = await s.run();
  expect(await Promise.all(jobs.slice(0, 2).map(r.log))).toEqual(["got 1\n", "got 6\n"]);
  expect(await s.value("d")).toBeGreaterThan(0);
  r.folder.replace("own.py", "math.factorial(n + 2)", "n + 2");
  await s.complete();
  expect(await s.value("c")).toBe(5);
});
