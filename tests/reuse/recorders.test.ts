import { rmSync, symlinkSync, utimesSync } from "node:fs";
import { execa } from "execa";
import { expect } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { runnerDir } from "@/server/platform/runner-dir";
import { command } from "../support/command";
import { exactPipeline, type Files, Folder, withNativePackages } from "../support/folder";
import { expectFollows, rerun } from "../support/reads";
import { sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

/** Tests the kernel recorder and the fallback hooks. reads.test.ts tests how the recorded reads are used. */

const r = await sharedRookery();
const IMPORTS = "import json, os, pathlib, pkgutil, shutil, sqlite3, subprocess, sys, tempfile";
const SHELL = "def sh(line): return subprocess.check_output(line, shell=True, text=True).strip()";
let made = 0;

/** Each test has its own key and its own folder. `@` is a placeholder for that folder. */
async function completed(recorder: string, body: string, files: Files = {}, more = {}) {
  const folder = `case${made++}`;
  const named = (text: string) => text.replaceAll("@", folder);
  const inFolder = (given: Files) =>
    Object.fromEntries(Object.entries(given).map(([name, text]) => [named(name), text]));
  const task = {
    python: "t.py#f",
    inputs: ["n"],
    outputs: ["out"],
    reads: recorder === "hooks" ? recorder : undefined,
  };
  const nodes = { n: { type: "integer", default: 1 }, out: { type: "json" } };
  const s = await r.define({
    ...exactPipeline(nodes, { t: { ...task, ...more } }),
    ...inFolder({ "@/.keep": "", ...files }),
    "t.py": named(`${IMPORTS}\n${SHELL}\n# @\ndef f(n):\n${body.replace(/^/gm, "    ")}\n`),
  });
  const run = await s.run();
  expect(run.jobs[0].error).toBeUndefined();
  const { reads } = await r.api.getJob({ id: run.jobs[0].id });
  expect(reads.recorder).toBe(recorder);
  return {
    ...s,
    path: (name: string) => r.folder.path(named(name)),
    follows: (given: Files, reason: string, value) => expectFollows(r, s, inFolder(given), named(reason), value),
  };
}

const inBoth = (cases) => ["kernel", "hooks"].flatMap((recorder) => cases.map((each) => [recorder, ...each]));
const inKernel = (cases) => cases.map((each) => ["kernel", ...each]);

test.each([
  ...inBoth([
    ["a folder named like packages", "@/site-packages/a", "return open('@/site-packages/a').read()"],
    [
      "a folder with a temporary file",
      "@/a",
      "tempfile.NamedTemporaryFile(dir='@')\ntempfile.TemporaryFile(dir='@')\nreturn open('@/a').read()",
    ],
    ["a package's data", "@/a", "return pkgutil.get_data('@', 'a').decode()"],
    ["a file that is open for updates", "@/a", "with open('@/a', 'a+') as file: return file.seek(0) or file.read()"],
  ]),
  ...inKernel([
    ["a shell's child", "@/a", "return sh('cd @ && cat ../@/a')"],
    ["a child outside the project", "../@.txt", "return sh('cat ../@.txt')"],
    ["a daemon", "@/a", "return sh('(setsid sh -c \"sleep 0.1; cat @/a\" &)')"],
    ["the C library", "@/a", "import ctypes\nreturn os.read(ctypes.CDLL(None).open(b'@/a', 0), 9).decode()"],
    [
      "a link of its own",
      "@/a",
      "os.symlink(os.path.abspath('@/a'), link := tempfile.mkdtemp() + '/b')\nreturn open(link).read()",
    ],
    ["a map", "@/a", "import mmap\nwith open('@/a', 'r+b') as file: return mmap.mmap(file.fileno(), 0)[:].decode()"],
  ]),
])("with the %s, a read through %s counts", async (recorder, _, name, body) => {
  const s = await completed(recorder, body, { [name]: "1", "@/__init__.py": "" });
  expect([await s.value("out"), await rerun(s)]).toEqual(["1", []]);
  await s.follows({ [name]: "2" }, "has changed", "2");
});

test.each([
  ...inBoth([
    ["a folder that it made", "os.makedirs('@/in', exist_ok=True)\nreturn len(os.listdir('@/in'))", "@/in/a", 1],
    [
      "its own memo",
      "p = pathlib.Path('@/rate')\nif not p.exists(): p.write_text('1')\nreturn int(p.read_text())",
      "@/rate",
      22,
    ],
    [
      "a memo that it did not read back",
      "try: return int(open('@/rate').read())\nexcept OSError: open('@/rate', 'w').write('1')\nreturn 1",
      "@/rate",
      22,
    ],
    [
      "a file in a folder that it filled once",
      "if not os.path.exists('@/in'): os.mkdir('@/in'); open('@/in/a', 'w').write('1')\nreturn int(open('@/in/a').read())",
      "@/in/a",
      22,
    ],
    ["a size", "return os.path.getsize('@/.keep')", "@/.keep", 2],
  ]),
  ...inKernel([
    ["a shell's listing", "return sh('ls @')", "@/a", "a"],
    ["a path that a shell missed", "return sh('test -e @/a && echo yes || echo no')", "@/a", "yes"],
    ["a size that a program asked for", "return sh('stat -c %s @/.keep')", "@/.keep", "2"],
    ["a shell's memo", "return sh('test -e @/rate || echo 1 > @/rate; cat @/rate')", "@/rate", "22"],
  ]),
])("with the %s, a change of %s counts", async (recorder, _, body, name, value) => {
  const s = await completed(recorder, body);
  expect(await rerun(s)).toEqual([]);
  await s.follows({ [name]: "22" }, "@", value);
});

test.each(
  inBoth([
    ["scandir", "return open(max(os.scandir('@/in'), key=lambda each: each.stat().st_mtime)).read()"],
    ["pathlib", "return max(pathlib.Path('@/in').glob('*'), key=lambda each: each.stat()[8]).read_text()"],
  ]).concat(inKernel([["ls", "return sh('cat @/in/$(ls -t @/in | head -1)')"]])),
)("with the %s, the times by which %s finds the newest file count", async (recorder, _, body) => {
  const s = await completed(recorder, body, { "@/in/a": "a", "@/in/b": "b" });
  for (const [name, seconds] of [
    ["a", 3e9],
    ["b", 4e9],
  ] as const) {
    utimesSync(s.path(`@/in/${name}`), seconds, seconds);
    expect([await rerun(s), await s.value("out")]).toEqual([["t"], name]);
  }
});

test.each(
  inBoth([["Python", "return os.path.basename(os.path.realpath('@/now'))"]]).concat(
    inKernel([["a program", "return sh('readlink @/now')"]]),
  ),
)("with the %s, a link's target counts when %s asks for it", async (recorder, _, body) => {
  r.folder.write({ [`case${made}/a`]: "", [`case${made}/b`]: "" });
  symlinkSync("a", r.folder.path(`case${made}/now`));
  const s = await completed(recorder, body);
  rmSync(s.path("@/now"));
  symlinkSync("b", s.path("@/now"));
  expect([await rerun(s), await s.value("out")]).toEqual([["t"], "b"]);
});

/** A second scenario does the same with another number, and the first must stay fresh. */
async function expectNoRerun(recorder: string, body: string, more = {}) {
  const s = await completed(recorder, `${body}\nreturn n`, { "@/run.log": "old\n", "@/cache.json": "{}" }, more);
  const other = await r.scenario({ n: 2 });
  await other.complete();
  expect([await s.node("out"), await other.node("out")]).toMatchObject(Array(2).fill({ state: "fresh" }));
  expect([await rerun(s), await rerun(other)]).toEqual([[], []]);
}

test.each([
  ...inBoth([
    [
      "a cache that it writes again unchanged",
      "kept = json.load(open('@/cache.json'))\njson.dump(kept, open('@/cache.json', 'w'))",
    ],
    [
      "a log that rotates by size",
      "import logging.handlers as h\nh.RotatingFileHandler('@/run.log', maxBytes=999).emit(h.logging.makeLogRecord({}))",
    ],
    [
      "a table that it reads back",
      "import pandas as pd\npd.DataFrame({'n': [n]}).to_parquet('@/a')\npd.read_parquet('@/a')",
    ],
    ["a copy that it reads back", "open(shutil.copy('@/cache.json', '@/b'), 'a').write(str(n))\nopen('@/b').read()"],
  ]),
  ...inKernel([
    ["a log that is open as a+", "with open('@/run.log', 'a+') as log: log.write('ran')"],
    ["a hard link", "os.link('@/cache.json', f'@/link{n}')\nopen('@/cache.json').read()"],
    ["a shell's files", "sh(f'echo {n} >> @/run.log; t=$(mktemp); echo {n} > $t; sort $t > @/sorted; cat @/sorted')"],
    ["a child Python", "sh(f'{sys.executable} -c \"import json, csv\"')\nopen(f'new{n}.txt', 'w')"],
  ]),
])("with the %s, %s causes no rerun", (recorder, _, body) => expectNoRerun(recorder, body));

test.each(
  inBoth([
    [
      "Polars",
      "import polars as pl\npl.LazyFrame({'v': [n]}).sink_parquet('@/a.parquet')\npl.read_parquet('@/a.parquet')",
    ],
    [
      "DuckDB",
      "import duckdb\nduckdb.sql(f\"COPY (SELECT {n}) TO '@/a.parquet'\")\nduckdb.sql(\"FROM '@/a.parquet'\").fetchall()",
    ],
  ]).concat(
    inKernel([
      ["HDF5", "import h5py\nwith h5py.File('@/run.log', 'w') as file: file['n'] = n\nh5py.File('@/run.log')['n'][()]"],
    ]),
  ),
)("with the %s, what %s writes and reads back causes no rerun @long", (recorder, _, body) =>
  expectNoRerun(recorder, body, { env: withNativePackages() }),
);

test.each(
  inBoth([
    ["Polars", "import polars as pl\nreturn pl.sql(\"select sum(v) from read_csv('@/d.csv')\").collect().item()"],
    ["DuckDB", "import duckdb\nreturn int(duckdb.sql(\"select sum(v) from '@/d.csv'\").fetchall()[0][0])"],
  ]),
)("with the %s, a file that a query of %s names counts @long", async (recorder, _, body) => {
  const s = await completed(recorder, body, { "@/d.csv": "v\n1\n" }, { env: withNativePackages() });
  expect(await rerun(s)).toEqual([]);
  await s.follows({ "@/d.csv": "v\n20\n" }, "@/d.csv has changed", 20);
});

test.each(["kernel", "hooks"])("with the %s, a lazy scan does not hide its file from its reader", async (recorder) => {
  const reads = recorder === "hooks" ? recorder : undefined;
  const tasks = {
    scan: { python: "lazy.py#scan", outputs: ["lazy"], reads },
    total: { python: "lazy.py#total", inputs: ["lazy"], outputs: ["out"], reads },
  };
  const s = await r.define({
    ...exactPipeline({ lazy: { type: "object" }, out: { type: "integer" } }, tasks),
    "lazy.py": `import pyarrow.dataset as ds
def scan(): return ds.dataset('d.csv', format='csv')
def total(lazy): return sum(lazy.to_table()['v'].to_pylist())`,
    "d.csv": "v\n1\n",
  });
  await s.complete();
  await expectFollows(r, s, { "d.csv": "v\n20\n" }, "d.csv has changed", 20);
});

test.each(["kernel", "hooks"])(
  "with the %s, a link counts when the task changes its working folder through it",
  async (recorder) => {
    r.folder.write({ [`case${made}/one/a`]: "1", [`case${made}/two/a`]: "2" });
    symlinkSync("one", r.folder.path(`case${made}/now`));
    const s = await completed(recorder, "os.chdir('@/now')\nreturn open('a').read()");
    rmSync(s.path("@/now"));
    symlinkSync("two", s.path("@/now"));
    expect([await rerun(s), await s.value("out")]).toEqual([["t"], "2"]);
  },
);

test("a file that becomes a folder changes a listing", async () => {
  const s = await completed("kernel", "return [each.is_dir() for each in os.scandir('@/in')]", { "@/in/a": "" });
  rmSync(s.path("@/in/a"));
  r.folder.write({ [`case${made - 1}/in/a/b`]: "" });
  expect([await rerun(s), await s.value("out")]).toEqual([["t"], [true]]);
});

test("a background job that ends does not make the shell miss a file", async () => {
  const s = await completed(
    "kernel",
    "return sh('for i in $(seq 100); do sleep 0 & test -f t.py || echo missing; done; wait')",
  );
  expect(await s.value("out")).toBe("");
});

const FILTERS = "return [line.split()[1] for line in open('/proc/self/status') if line.startswith('Seccomp_filters')]";

test("a task that asks for hooks, or that names sudo, runs without the kernel's filter", async () => {
  const [own] = await (await completed("kernel", FILTERS)).value("out");
  const fewer = [String(own - 1)];
  expect(await (await completed("hooks", FILTERS)).value("out")).toEqual(fewer);
  const withSudo = await completed("hooks", `if n < 0: sh('sudo true')\n${FILTERS}`, {}, { reads: undefined });
  expect(await withSudo.value("out")).toEqual(fewer);
});

test("where the kernel refuses the filter, hooks record and doctor says so @long", async () => {
  const folder = new Folder({
    ...exactPipeline({ out: { type: "string" } }, { t: { python: "t.py#f", outputs: ["out"] } }),
    "t.py": "def f(): return open('a').read()",
    a: "1",
  });
  // A process can have only one listener, so with this one installed the kernel rejects Rookery's.
  const start = "from rookery_runner.recording import supervisor; import os, sys; supervisor.start()";
  const under = [
    r.ctx.settings.toolchain.python,
    "-Bc",
    `import sys; sys.path.append(${JSON.stringify(runnerDir(packageDir))}); ${start}; os.execv(sys.argv[1], sys.argv[1:])`,
  ];
  const answer = async () => JSON.parse((await command(folder, ["run", "p", "--json"], {}, under)).stdout).outputs.out;
  expect((await command(folder, ["doctor"])).stdout).toContain("recorded in the kernel");
  expect((await command(folder, ["doctor"], {}, under)).stdout).toMatch(/by hooks, because the kernel refused/);
  expect(await answer()).toBe("1");
  folder.write({ a: "2" });
  expect(await answer()).toBe("2");
  folder.remove();
});

// The daemon gets an empty environment. With the task's environment, the worker would find it and kill it.
test("a daemon that a task started can still open files when its host has ended @long", async () => {
  const folder = new Folder({
    ...exactPipeline({}, { t: { python: "t.py#f" } }),
    "t.py": `import subprocess as s
def f(): s.Popen("until test -e go; do sleep 0.1; done; cat go > seen", shell=True, start_new_session=True, env={})`,
  });
  expect((await command(folder, ["run", "p"])).exitCode).toBe(0);
  await execa("sh", ["-c", "printf yes > draft; mv draft go"], { cwd: folder.dir });
  await expect.poll(() => folder.read("seen")).toBe("yes");
  folder.remove();
});
