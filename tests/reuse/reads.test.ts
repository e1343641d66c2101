import { mkdirSync, rmSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { createParser } from "eventsource-parser";
import { execa } from "execa";
import { expect, onTestFinished, test, vi } from "vitest";
import { sha256 } from "@/server/platform/hash";
import { SMALL_BYTES } from "@/server/store/fingerprint";
import { type Files, Folder, GATE, pipeline, WITH_PACKAGES } from "../support/folder";
import { expectFollows, rerun } from "../support/reads";
import { rookery, sharedRookery, statuses } from "../support/rookery";

/**
 * The reads that a task makes besides its inputs decide whether its result is reused. Spark scans are tested in
 * long/spark-reads.
 */

const r = await sharedRookery();
const OUT = { out: { type: "json" } };
const IMPORTS = "import glob, importlib, json, os, pathlib, pkgutil, runpy, shutil, sqlite3, subprocess, sys, tempfile";
let made = 0;

/** Each task gets its own key, although the tests share a project. */
const python = (body: string, task = {}) => ({
  ...pipeline(OUT, { t: { python: "t.py#f", outputs: ["out"], ...task } }),
  "t.py": `${IMPORTS}\nimport numpy as np, pandas as pd\nN = ${made++}\ndef f():\n${body.replace(/^/gm, "    ")}\n`,
});
const typescript = (body: string) => ({
  ...pipeline(OUT, { t: { typescript: "t.ts#f", outputs: ["out"] } }),
  "t.ts": `import fs, { readFileSync } from "node:fs";\nimport { readFile, readdir } from "node:fs/promises";\nexport const N = ${made++};\nexport async function f() { ${body} }`,
});
const duckdb = (query: string) => ({
  ...pipeline({ out: { type: "integer" } }, { t: { sql: "t.sql", engine: "duckdb", outputs: ["out"] } }),
  "t.sql": query,
});

async function completed(files: Files, at = r) {
  const s = await at.define(files);
  await s.complete();
  return s;
}

const readsOf = async (s, at = r) =>
  (await at.api.getJob({ id: (await s.run()).jobs[0].id })).reads?.items.map(({ kind, name }) => `${kind} ${name}`);

const TEXTS = {
  json: (n) => `{"fee": ${n}}`,
  csv: (n) => `fee\n${n}\n`,
  py: (n) => `FEE = ${n}`,
  code: (n) => `print(${n})`,
  txt: String,
};

test.each([
  ["open", "a.json", python("return json.load(open('a.json'))['fee']")],
  ["pathlib", "b.txt", python("return int((pathlib.Path(__file__).parent / 'b.txt').read_text())")],
  ["os.open", "c.txt", python("return int(os.read(os.open('c.txt', os.O_RDONLY), 9))")],
  ["pandas", "d.csv", python("return int(pd.read_csv('d.csv').fee[0])")],
  ["NumPy", "e.txt", python("return int(np.loadtxt('e.txt'))")],
  ["PyArrow", "f.csv", python("import pyarrow.csv\nreturn pyarrow.csv.read_csv('f.csv')['fee'][0].as_py()")],
  ["a memory map", "g.txt", python("import pyarrow\nreturn int(pyarrow.memory_map('g.txt').read())")],
  ["runpy", "settings.py", python("return runpy.run_path('settings.py')['FEE']")],
  [
    "a thread",
    "h.txt",
    python(
      "from concurrent.futures import ThreadPoolExecutor as P\nreturn int(P().submit(pathlib.Path('h.txt').read_text).result())",
    ),
  ],
  ["a copy", "i.txt", python("return int(open(shutil.copy('i.txt', tempfile.mkdtemp())).read())")],
  [
    "a Python child",
    "j.txt",
    {
      ...python("return int(subprocess.check_output([sys.executable, 'child.py']))"),
      "child.py": "print(open('j.txt').read())",
    },
  ],
  [
    "a child that runs it",
    "prints.code",
    python("return int(subprocess.check_output([sys.executable, 'prints.code']))"),
  ],
  [
    "a pool of processes",
    "k.txt",
    python(
      "import multiprocessing\nwith multiprocessing.Pool(1) as pool: return int(pool.apply(pathlib.Path('k.txt').read_text))",
    ),
  ],
  ["a path outside the project", "../l.txt", python("return int(open('../l.txt').read())")],
  ["Node", "m.json", typescript("return JSON.parse(readFileSync('m.json', 'utf8')).fee;")],
  ["Node's promises", "n.txt", typescript("return Number(await readFile(new URL('n.txt', import.meta.url), 'utf8'));")],
  ["Node's streams", "o.txt", typescript("return Number((await fs.createReadStream('o.txt').toArray()).join(''));")],
  ["DuckDB", "p.csv", duckdb("SELECT sum(fee)::INT AS out FROM read_csv('p.csv')")],
  ["DuckDB, bare", "q.json", duckdb("SELECT fee AS out FROM q.json")],
])("a file that is read by %s counts, and changing it back reuses the first result", async (_, name, project) => {
  const text = TEXTS[name.split(".").at(-1)];
  const s = await completed({ ...project, [name]: text(1) });
  expect([await s.value("out"), await rerun(s)]).toEqual([1, []]);
  await expectFollows(r, s, { [name]: text(5) }, `${name.replace("../", "/")} has changed`, 5);
  r.folder.write({ [name]: text(1) });
  expect([await rerun(s), await s.value("out")]).toEqual([[], 1]);
});

/** The script skips Python's normal shutdown, which Arrow's threads sometimes abort. */
const outside = (code: string) =>
  execa(r.ctx.settings.toolchain.python, ["-c", `${IMPORTS}\nimport numpy as np, pandas as pd\n${code}\nos._exit(0)`], {
    cwd: r.folder.dir,
  });

test.each([
  ["a.parquet", "pd.DataFrame({'fee': [N]}).to_parquet('a.parquet')", "pd.read_parquet('a.parquet').fee[0]"],
  [
    "parts",
    "pd.DataFrame({'fee': [N], 'p': N}).to_parquet('parts', partition_cols=['p'])",
    "pd.read_parquet('parts').fee.max()",
  ],
  ["b.npy", "np.save('b.npy', [N])", "np.load('b.npy', mmap_mode='r')[0]"],
  [
    "c.db",
    "with sqlite3.connect('c.db') as db: db.execute('PRAGMA user_version = N')",
    "sqlite3.connect('c.db').execute('PRAGMA user_version').fetchone()[0]",
  ],
])("%s counts, though native code reads it", async (name, write, read) => {
  await outside(write.replaceAll("N", "1"));
  const s = await completed(python(`return int(${read})`));
  expect(await rerun(s)).toEqual([]);
  await outside(write.replaceAll("N", "5"));
  expect((await s.node("out")).reason).toContain(name);
  expect([await rerun(s), await s.value("out")]).toEqual([["t"], 5]);
});

test.each([
  ["pkgutil", "rules/N.py", python("import rules\nreturn len([m for m in pkgutil.iter_modules(rules.__path__)])")],
  ["os.listdir", "listed/N.csv", python("return len(os.listdir('listed'))")],
  ["os.walk", "walked/N/a.csv", python("return sum(len(files) for _, _, files in os.walk('walked'))")],
  ["glob", "top-N.csv", python("return len(glob.glob('top-*.csv'))")],
  ["rglob", "deep/N/a.csv", python("return len(list(pathlib.Path('deep').rglob('*.csv')))")],
  ["Node", "seen/N.csv", typescript("return (await readdir('seen')).length;")],
  ["DuckDB", "days/N.csv", duckdb("SELECT count(*) AS out FROM 'days/*.csv'")],
])("a new file in what %s lists counts, and one elsewhere does not", async (how, name, project) => {
  const s = await completed({ ...project, [name.replace("N", "a")]: "n\n1\n", "rules/__init__.py": "" });
  r.folder.write({ [`beside ${how}.txt`]: "" });
  expect([await s.value("out"), await rerun(s)]).toEqual([1, []]);
  await expectFollows(r, s, { [name.replace("N", "b")]: "n\n1\n" }, "have changed", 2);
});

test.each([
  ["one.txt", python("return os.path.exists('one.txt')")],
  ["two.txt", python("return pathlib.Path('two.txt').is_file()")],
  ["three.txt", python("try: return bool(open('three.txt'))\nexcept OSError: return False")],
  ["local.py", python("try: return bool(importlib.import_module('lo' + 'cal'))\nexcept ImportError: return False")],
  ["four.txt", typescript("return fs.existsSync('four.txt');")],
])("%s counts as a read when a task looks for it and it does not exist", async (name, project) => {
  const s = await completed(project);
  await expectFollows(r, s, { [name]: "" }, `${name} has appeared`, true);
  rmSync(r.folder.path(name));
  expect([await rerun(s), await s.value("out")]).toEqual([[], false]);
});

test("files that a task writes, creates or never touches are not recorded as reads", async () => {
  const body = `import logging, zoneinfo, matplotlib.pyplot, sklearn.linear_model
logging.basicConfig(filename='run.log'); logging.warning('ran')
os.makedirs('work', exist_ok=True)
pd.DataFrame({'n': [1]}).to_parquet('work/a.parquet'); pd.read_parquet('work/a.parquet')
pathlib.Path('note.txt').write_text(str(os.getpid())); open('note.txt').read()
with tempfile.TemporaryDirectory() as folder: np.save(folder + '/a', [1]); np.load(folder + '/a.npy'); os.listdir(folder)
matplotlib.pyplot.figure().savefig('work/a.png')
return str(pd.Timestamp(0, tz=zoneinfo.ZoneInfo('Europe/Oslo'))) + open('kept.txt').read()`;
  const s = await completed({ ...python(body, { env: WITH_PACKAGES }), "kept.txt": "" });
  // matplotlib would take its settings from such a file.
  expect(await readsOf(s)).toEqual(["file kept.txt", "exists matplotlibrc"]);
  r.folder.write({ "run.log": "", "note.txt": "other", "work/b": "", "new.py": "", "kept.txt": "" });
  expect(await rerun(s)).toEqual([]);
});

test("a variable counts only for the task that read it, and no credential is kept or shown", async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv("SHOP_TOKEN", "first-secret-token");
  const own = await rookery({}, { worker: false });
  let worker = await own.addWorker();
  const tasks = {
    t: { python: "t.py#f", outputs: ["out"] },
    node: { typescript: "t.ts#f", outputs: ["b"] },
    other: { python: "t.py#g", outputs: ["c"] },
  };
  const s = await own.define({
    ...pipeline({ ...OUT, b: OUT.out, c: OUT.out }, tasks),
    "t.py":
      "import os\ndef f(): return len(os.environ['SHOP_TOKEN'] + os.getenv('SHOP_MORE', '') + open('key.pem').read())\ndef g(): return 1",
    "t.ts": "export const f = () => process.env.SHOP_TOKEN.length;",
    "key.pem": "a-private-key",
  });
  await s.complete();
  expect(await readsOf(s, own)).toEqual(expect.arrayContaining(["variable SHOP_TOKEN", "file key.pem"]));
  const kept = JSON.stringify(
    await own.ctx.db.$queryRaw`SELECT body FROM "ReadSet" UNION SELECT observations::text FROM "Worker"`,
  );
  const plain = ["first-secret-token", "a-private-key"];
  for (const text of plain) expect(kept).not.toMatch(new RegExp(`${text}|${sha256(text).slice(0, 12)}`));
  expect((await execa("grep", ["-rlE", plain.join("|"), own.folder.dataDir], { reject: false })).stdout).toBe("");

  async function restartWith(name: string, value: string) {
    await worker.stop();
    vi.stubEnv(name, value);
    worker = await own.addWorker();
  }
  await restartWith("SHOP_UNREAD", "1");
  expect(await rerun(s)).toEqual([]);
  await restartWith("SHOP_MORE", "123");
  expect((await s.node("out")).reason).toBe("the variable SHOP_MORE has changed");
  expect([await rerun(s), await s.value("out")]).toEqual([["t"], 34]);
  await restartWith("SHOP_TOKEN", "2");
  expect([await rerun(s), await s.value("b")]).toEqual([["t", "node"], 1]);
});

const gated = (name: string) => ({
  ...python(`from gates import gate\nfee = int(open('${name}.txt').read())\ngate('${name}')\nreturn fee`),
  ...GATE,
  [`${name}.txt`]: "1",
});

test("a job that joined after an edit does not take the result of the older file", async () => {
  const first = await r.define(gated("joined"));
  const early = await first.submit();
  await r.reached("joined");
  r.folder.write({ "joined.txt": "5" });
  const second = await r.scenario();
  const late = await second.submit();
  await expect.poll(async () => statuses(await r.api.getRun({ id: late.id })).t).toBe("running");
  r.open("joined");
  await Promise.all([r.ended(early), r.ended(late)]);
  expect([await first.node("out"), await second.node("out")]).toMatchObject([
    { value: 1, state: "stale", reason: "joined.txt changed while t ran" },
    { value: 5, state: "fresh" },
  ]);
});

test("a file that was changed and put back while the task ran prevents reuse", async () => {
  const s = await r.define(gated("undone"));
  const run = await s.submit();
  await r.reached("undone");
  for (const text of ["5", "1"]) r.folder.write({ "undone.txt": text });
  r.open("undone");
  await r.ended(run);
  expect([await rerun(s), await rerun(s)]).toEqual([["t"], []]);
});

test("two projects with the same code share a result only if they have the same settings", async () => {
  const own = await rookery({});
  const { "t.py": code } = python("return int(open('fee.txt').read())");
  const tasks = { t: { python: "t.py#f", outputs: ["out"] } };
  const found = [];
  for (const [name, fee] of [
    ["a", "1"],
    ["b", "5"],
    ["c", "1"],
  ]) {
    own.folder.write({
      [`${name}/rookery.yaml`]: { pipelines: { [name]: { nodes: OUT, tasks } } },
      [`${name}/t.py`]: code,
      [`${name}/fee.txt`]: fee,
    });
    const s = await own.scenario({}, name);
    found.push([await rerun(s), await s.value("out")]);
  }
  expect(found).toEqual([
    [["t"], 1],
    [["t"], 5],
    [[], 1],
  ]);
});

test("a file that only the worker's copy has is checked there", async () => {
  const project = python("return int(open('secrets/fee.txt').read())");
  const own = await rookery(project, { worker: false });
  const copy = new Folder({ ...project, "secrets/fee.txt": "1" });
  await own.addWorker({}, copy);
  const s = await own.scenario();
  expect([await rerun(s), await rerun(s), (await s.node("out")).state]).toEqual([["t"], [], "fresh"]);
  copy.write({ "secrets/fee.txt": "5" });
  expect([await rerun(s), await s.value("out")]).toEqual([["t"], 5]);
});

test("an open page is told when a file that was read changes", async () => {
  const s = await completed({ ...python("return open('live.txt').read()"), "live.txt": "1" });
  const events = [];
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const parser = createParser({ onEvent: ({ data }) => events.push(JSON.parse(data).type) });
  const { body } = await r.api.events({ signal: stop.signal });
  body
    .pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: parser.feed }))
    .catch(() => {});
  await expect.poll(() => events).toContain("ready");
  await s.get();
  events.length = 0;
  r.folder.write({ "live.txt": "5" });
  await expect.poll(() => events).toContain("project");
});

test("a large file is compared by its size and modification time", async () => {
  const path = join(r.folder.root, "large", "zeros");
  mkdirSync(dirname(path));
  writeFileSync(path, "");
  truncateSync(path, SMALL_BYTES + 1);
  const s = await completed(python(`return len(open(${JSON.stringify(path)}, 'rb').read(3))`));
  expect(await rerun(s)).toEqual([]);
  utimesSync(path, 1, 1);
  expect(await rerun(s)).toEqual(["t"]);
});
