import { execa } from "execa";
import { expect } from "vitest";
import { type Files, pipeline, withNativePackages } from "../support/folder";
import { rookery, sharedRookery } from "../support/rookery";
import { calling, number, studying } from "../support/studying";
import { test } from "../support/tiers";

/** A task is forked from a host that has imported its libraries. Its result must match that of a fresh `python`. */

const r = await sharedRookery();
const { ask, trialsOf } = studying(r);
let made = 0;

/** Each library records the process that imported it, so a task can tell whether the import was in its own process. */
const installed = (libraries: Record<string, string>): Files => ({
  "../libraries/shelf-1.0.dist-info/METADATA": "",
  ...Object.fromEntries(
    Object.entries(libraries).map(([name, code]) => [
      `../libraries/${name}.py`,
      `import os\nPID = os.getpid()\n${code}`,
    ]),
  ),
});
const onShelf = (at = r) => ({ PYTHONPATH: at.folder.path("../libraries") });

/** `LIB` in the code is a library that no other test has. */
async function define(library: string, code: string, files: Files = {}, env = onShelf()) {
  const name = `lib${made++}`;
  const named = (text) => text.replaceAll("LIB", name);
  const s = await r.define({
    ...pipeline({ out: { type: "json" } }, { t: { python: "t.py#f", outputs: ["out"], cache: false, env } }),
    ...installed({ [name]: library }),
    ...Object.fromEntries(Object.entries(files).map(([path, text]) => [named(path), named(text)])),
    "t.py": named(`${code}\ndef is_warm():\n  import os, sys\n  return sys.modules["LIB"].PID != os.getpid()`),
  });
  const answer = () => s.complete().then(() => s.value("out"));
  async function fresh() {
    const program = "import json, os, t; print(json.dumps(t.f()), flush=True); os._exit(0)";
    const { stdout } = await execa(r.ctx.settings.toolchain.python, ["-Bc", program], { cwd: r.folder.dir, env });
    return JSON.parse(stdout.split("\n").at(-1));
  }
  return { ...s, name, answer, fresh };
}

const READS_FLAVOUR = "FLAVOUR = os.environ.get('FLAVOUR', 'unset')";
const GIVES_FLAVOUR = "def f(): return [LIB.FLAVOUR, is_warm()]";

test.each([
  ["no setting", `import LIB\n${GIVES_FLAVOUR}`, "unset", true],
  ["a constant", `import os\nos.environ["FLAVOUR"] = "set"\nimport LIB\n${GIVES_FLAVOUR}`, "set", true],
  [
    "a default",
    `from os import environ\nenviron.setdefault("FLAVOUR", "set")\nimport LIB\n${GIVES_FLAVOUR}`,
    "set",
    true,
  ],
  ["a setting after the import", `import os, LIB\nos.environ["FLAVOUR"] = "late"\n${GIVES_FLAVOUR}`, "unset", true],
  ["another module of the project", `import setup\nimport LIB\n${GIVES_FLAVOUR}`, "beside", true],
  ["a package of the project", `import shop.parts\nimport LIB\n${GIVES_FLAVOUR}`, "beside", true],
  ["a computed value", `import os\nos.environ["FLAVOUR"] = "a".upper()\nimport LIB\n${GIVES_FLAVOUR}`, "A", false],
  [
    "a call",
    `import os\ndef go(): os.environ["FLAVOUR"] = "called"\n_ = go()\nimport LIB\n${GIVES_FLAVOUR}`,
    "called",
    false,
  ],
  ["an import in the function", "def f():\n  import LIB\n  return [LIB.FLAVOUR, is_warm()]", "unset", true],
  [
    "a class's body",
    `import os\nclass A:\n  os.environ.update(FLAVOUR="class")\nimport LIB\n${GIVES_FLAVOUR}`,
    "class",
    false,
  ],
  ["an optional import", `try: import absent\nexcept ImportError: import LIB\n${GIVES_FLAVOUR}`, "unset", true],
])("with %s before it, a library sees what it would in a fresh process", async (_, code, mode, isWarm) => {
  const s = await define(READS_FLAVOUR, code, {
    "shop/parts/__init__.py": "from .steps import go",
    "shop/parts/steps.py": "from .. import log\ndef go(): pass",
    "shop/log.py": "import logging, setup\nlog = logging.getLogger(__name__)",
    "setup.py": "import os\nos.environ['FLAVOUR'] = 'beside'",
  });
  expect([await s.answer(), await s.answer(), await s.fresh()]).toEqual([
    [mode, isWarm],
    [mode, isWarm],
    [mode, false],
  ]);
});

test("an option of another module takes effect, and code before a setting does not see it yet", async () => {
  const option = await define(
    "import decimal\nFLAVOUR = decimal.getcontext().prec",
    `import decimal\ndecimal.getcontext().prec = 5\nimport LIB\n${GIVES_FLAVOUR}`,
  );
  expect(await option.answer()).toEqual(await option.fresh());
  const code = `import os\nBEFORE = os.getenv("FLAVOUR")\nos.environ["FLAVOUR"] = "set"\nimport LIB`;
  const early = await define(READS_FLAVOUR, `${code}\ndef f(): return [BEFORE, LIB.FLAVOUR, is_warm()]`);
  expect(await early.answer()).toEqual([null, "set", true]);
});

test.each([
  ["sets", `import os\nos.environ["FLAVOUR"] = "task"\nimport LIB\ndef f(): return os.environ["FLAVOUR"]`],
  ["reads", `import os\nBEFORE = os.getenv("FLAVOUR", "none")\nimport LIB\ndef f(): return BEFORE`],
])("a variable that the task %s before a library changes it keeps that order", async (_, code) => {
  const s = await define("os.environ['FLAVOUR'] = 'library'", code);
  expect(await s.answer()).toEqual(await s.fresh());
});

test("a variable reaches NumPy and what pandas imports, though the task has a table", async () => {
  const code = `import os
os.environ["PYTHONTZPATH"] = "/".join(["", "nowhere"])
import zoneinfo
def f(rows): return [list(zoneinfo.TZPATH), len(rows)]`;
  const nodes = { rows: { type: "table", format: "csv", path: "rows.csv" }, out: { type: "json" } };
  const tasks = { t: { python: "zone.py#f", inputs: ["rows"], outputs: ["out"] } };
  const s = await r.define({ ...pipeline(nodes, tasks), "zone.py": code, "rows.csv": "a\n1\n" });
  await s.complete();
  expect(await s.value("out")).toEqual([["/nowhere"], 1]);
});

test("generators that a library made give new numbers in each call, unless they are seeded", async () => {
  const library = `import random, numpy as np
unseeded = [random.Random(), random, np.random.default_rng(), np.random.RandomState(), np.random]
seeded = [random.Random(1), np.random.default_rng(1), np.random.RandomState(1)]`;
  const code =
    "import LIB\ndef f(): return [[each.random() for each in LIB.unseeded], [each.random() for each in LIB.seeded], is_warm()]";
  const s = await define(library, code);
  const [first, second, fresh] = [await s.answer(), await s.answer(), await s.fresh()];
  expect(new Set([...first[0], ...second[0]]).size).toBe(10);
  expect([first.slice(1), second.slice(1)]).toEqual(Array(2).fill([fresh[1], true]));

  r.folder.write({
    ...pipeline({ x: number(0.5), y: { type: "number" } }, calling("f", ["x"], ["y"], { env: onShelf() })),
    "model.py": `import os, ${s.name} as lib\ndef f(x): return lib.unseeded[2].random() * (lib.PID != os.getpid())`,
  });
  const study = await ask({ kind: "simulate", inputs: { x: { uniform: [0, 1] } }, trials: 20 });
  expect(new Set((await trialsOf(study)).map(({ output }) => output)).size).toBe(20);
});

test.each([
  [
    "draws random numbers or seeds Python's generator",
    "import uuid\nvalue = lambda id=uuid.uuid4(): str(id)",
    "differs",
  ],
  [
    "draws random numbers or seeds Python's generator",
    "import random, time\nvalue = random.Random(time.time()).random",
    "differs",
  ],
  [
    "draws random numbers or seeds Python's generator",
    "import random\nrandom.seed(3)\nvalue = random.random",
    "repeats",
  ],
  [
    "makes a temporary file or folder",
    "import tempfile\nfolder = tempfile.mkdtemp()\nvalue = lambda: folder",
    "differs",
  ],
  ["keeps a file or a connection open", "file = open(__file__)\nvalue = file.readline", "repeats"],
  [
    "starts threads",
    "from concurrent.futures import ThreadPoolExecutor\npool = ThreadPoolExecutor(1)\npool.submit(int).result()\nvalue = lambda: pool.submit(int, '4').result()",
    "repeats",
  ],
])("a library that %s is imported afresh, and the job says so", async (problem, library, outcome) => {
  const s = await define(library, "import LIB\ndef f(): return [LIB.value(), is_warm()]");
  const [first, second] = [await s.answer(), await s.answer()];
  if (outcome === "differs") expect(first).not.toEqual(second);
  else expect([first, second]).toEqual(Array(2).fill(await s.fresh()));
  expect((await s.run()).jobs[0].note).toContain(`${s.name} ${problem} when it is imported`);
});

test("an edit of the code, or of a file that an import read, is seen by the next task", async () => {
  const library = "RATE = open('rate.txt').read()\nHAS_MORE = os.path.exists('more.txt')\nprint('loading')";
  const s = await define(library, "import LIB, part\ndef f(): return [LIB.RATE, LIB.HAS_MORE, part.N, is_warm()]", {
    "rate.txt": "1",
    "part.py": "N = 1",
  });
  expect(await s.answer()).toEqual(["1", false, 1, true]);
  const [job] = (await s.run()).jobs;
  expect(await r.log(job)).toBe("loading\n");
  r.folder.write({ "rate.txt": "2" });
  expect((await s.node("out")).reason).toBe("rate.txt has changed");
  expect(await s.answer()).toEqual(["2", false, 1, true]);
  r.folder.write({ "more.txt": "", "part.py": "N = 2" });
  expect(await s.answer()).toEqual(["2", true, 2, true]);
});

test("a library gets a module of the project that it looks for, also one that came later", async () => {
  const library = "try: from local_settings import FLAVOUR\nexcept ImportError: FLAVOUR = 'unset'";
  const s = await define(library, `import LIB\n${GIVES_FLAVOUR}`);
  expect(await s.answer()).toEqual(["unset", true]);
  for (const mode of ["first", "second"]) {
    r.folder.write({ "local_settings.py": `FLAVOUR = "${mode}"` });
    expect(await s.answer()).toEqual([mode, false]);
  }
});

test.each([
  ["raise RuntimeError('no licence')", "RuntimeError: no licence"],
  ["os._exit(3)", "exited with code 3"],
])("an import that ends with %s fails the task as it would by itself", async (library, message) => {
  const s = await define(library, "import LIB\ndef f(): return 1");
  expect((await s.run()).jobs[0].error.message).toContain(message);
});

test("hosts start when a page requests them, are listed, and stay within the memory budget", async () => {
  const own = await rookery({}, { worker: { warmBytes: 200 * 2 ** 20 } });
  const task = (name: string) => ({ python: `${name}.py#f`, outputs: [name], env: onShelf(own) });
  const large = "BALLAST = b'x' * 2**20 * 90";
  const s = await own.define({
    ...pipeline({ a: { type: "integer" }, b: { type: "integer" } }, { one: task("a"), two: task("b") }),
    ...installed({ first: large, second: large }),
    "a.py": "import first\ndef f(): return 1",
    "b.py": "import second\ndef f(): return 2",
  });
  async function warmLibraries() {
    const [{ pythons }] = (await own.api.listWorkers({})).workers;
    return pythons.every(({ state }) => state === "warm") ? pythons.flatMap(({ libraries }) => libraries) : undefined;
  }
  await own.api.warmSpark({ body: { pipeline: "p", only: "python" } });
  await expect.poll(warmLibraries).toHaveLength(1);
  await s.complete();
  expect([await s.value("a"), await s.value("b")]).toEqual([1, 2]);
  await expect.poll(warmLibraries).toHaveLength(1);
});

test.each([
  ["BLAS", "import numpy as np", "float((np.arange(640000.).reshape(800, 800) @ np.eye(800)).sum())", true],
  [
    "OpenMP",
    "import numpy as np\nfrom sklearn.ensemble import HistGradientBoostingRegressor as Model",
    "Model(max_iter=5).fit(x := np.arange(3000.).reshape(-1, 3), x[:, 0] ** 2).predict(x[:2]).tolist()",
    true,
  ],
  ["seaborn", "import seaborn, scipy.stats", "len(seaborn.barplot(x=['a', 'b'], y=[1, 2]).patches)", true],
  ["DuckDB", "import duckdb", "duckdb.sql('SELECT sum(range)::BIGINT FROM range(5000000)').fetchall()", undefined],
  [
    "Polars",
    "import polars as pl",
    "pl.int_range(10**6, eager=True).to_frame('n').group_by(pl.col('n') % 2).len().sort('n').rows()",
    undefined,
  ],
  [
    "gRPC",
    `import grpc
from concurrent.futures import ThreadPoolExecutor
def echo(text):
  server = grpc.server(ThreadPoolExecutor(1), [grpc.method_handlers_generic_handler("s", {"m": grpc.unary_unary_rpc_method_handler(lambda given, _: given)})])
  port = server.add_insecure_port("127.0.0.1:0")
  server.start()
  return grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]).unary_unary("/s/m")(text, timeout=20).decode()`,
    "echo(b'there')",
    undefined,
  ],
])("%s gives the same answer after a fork, or the job says that it was not forked @long", async (...given) => {
  const [, imports, answer, mustBeWarm] = given;
  const env = { PYTHONPATH: `${onShelf().PYTHONPATH}:${withNativePackages().PYTHONPATH}`, MPLBACKEND: "Agg" };
  const code = imports.replace(/^((?:(?:import|from) .*\n?)+)/, "$1\nimport LIB\n");
  const s = await define("", `${code}\ndef f(): return [${answer}, is_warm()]`, {}, env);
  const [fresh] = await s.fresh();
  for (let call = 0; call < 3; call++) {
    const [job] = (await s.run()).jobs;
    expect(await s.value("out")).toEqual([fresh, mustBeWarm ?? !job.note?.includes("afresh")]);
  }
});
