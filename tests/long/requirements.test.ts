import { rmSync } from "node:fs";
import { execa } from "execa";
import { globSync } from "tinyglobby";
import { expect, onTestFinished, test } from "vitest";
import { findUv } from "@/bin/python.mjs";
import { projectPython } from "@/worker/environments/project-python";
import { exactPipeline, Folder } from "../support/folder";
import { expectFollows, rerun } from "../support/reads";
import { sharedRookery } from "../support/rookery";

/** With the real packages from the index. */

const r = await sharedRookery({ ownCache: true });

const project = (requirements: string | string[], files = {}) =>
  r.define({
    ...exactPipeline(
      { rows: { type: "table" }, seen: { type: "json" } },
      {
        make: { python: "t.py#make", outputs: ["rows"] },
        look: { python: "t.py#look", inputs: ["rows"], outputs: ["seen"] },
      },
      { requirements },
    ),
    "t.py": `import importlib.metadata, numpy, pandas
def make(): return pandas.DataFrame({"at": pandas.date_range("2024", periods=2, tz="CET"), "c": pandas.Categorical(["a", "b"])}, index=[5, 3])
def look(rows):
    pandas.testing.assert_frame_equal(rows, make())
    return {each.name: each.version for each in reversed(list(importlib.metadata.distributions()))}`,
    ...files,
  });

test("a pinned dependency of pandas and PyArrow is resolved together with them", async () => {
  const s = await project(["numpy<2"]);
  await s.complete();
  expect((await s.value("seen")).numpy).toMatch(/^1\./);
});

test("PyArrow 10, which Taipy 3.0 pins, passes tables too", async () => {
  const s = await project(["pyarrow==10.0.1"]);
  await s.complete();
  expect(await s.value("seen")).toMatchObject({ pyarrow: "10.0.1", numpy: expect.stringMatching(/^1\./) });
});

test("pandas 3 passes its own types on, and reads a file as it would by itself", async () => {
  const s = await r.define({
    ...exactPipeline(
      {
        sales: { type: "table", format: "csv", path: "sales.csv", read: { pandas: { parse_dates: ["day"] } } },
        rows: { type: "table" },
        seen: { type: "json" },
      },
      {
        make: { python: "t.py#make", inputs: ["sales"], outputs: ["rows"] },
        look: { python: "t.py#look", inputs: ["rows"], outputs: ["seen"] },
      },
      { requirements: ["pandas>=3"] },
    ),
    "sales.csv": "shop,day,n\nA,2024-01-01,1\n,2024-01-02,2\n",
    "t.py": `import io, pandas as pd
def expected(): return pd.read_csv(io.StringIO("shop,day,n\\nA,2024-01-01,1\\n,2024-01-02,2"), parse_dates=["day"])
def more(sales): return sales.assign(kept=sales.shop.astype(object), kind=sales.shop.astype("category")).set_index("shop")
def make(sales):
    pd.testing.assert_frame_equal(sales, expected())
    return more(sales)
def look(rows):
    pd.testing.assert_frame_equal(rows, more(expected()))
    rows.iloc[0, 1] = 5
    return [pd.__version__[0], str(rows.index.dtype), str(rows.day.dtype)]`,
  });
  await s.complete();
  expect(await s.value("seen")).toEqual(["3", "str", "datetime64[us]"]);
  expect((await s.rows("rows"))[0]).toMatchObject({ shop: "A", n: 1 });
});

test("projects with equal requirements share one environment, whose installation shows its progress", async () => {
  const [one, other] = ["six==1.16.0\ntabulate==0.9.0\n", "# Ours\ntabulate==0.9.0  # tables\nsix==1.16.0"].map(
    (text) => {
      const folder = new Folder({ "requirements.txt": text });
      onTestFinished(() => folder.remove());
      return { settings: r.ctx.settings, projectDir: folder.dir, pipeline: {} };
    },
  );
  const stages: string[] = [];
  const installer = {
    signal: new AbortController().signal,
    print() {},
    report: ({ waitingFor }) => stages.push(waitingFor),
  };
  const { python } = await projectPython(one, installer);
  expect(stages).toContainEqual(expect.stringMatching(/^Installing requirements.txt \(2 packages/));
  expect(await projectPython(other, installer)).toEqual({ python, isNew: false });
});

test("tasks run in an environment of the user's, which stays as it is, and follow a change of its packages", async () => {
  const { uv, env } = await findUv(r.ctx.settings.cacheDir);
  const run = (...args: string[]) => execa(uv, args, { env, cwd: r.folder.dir });
  await run("venv", "own");
  await run("pip", "install", "--python", "own", "numpy==1.26.4", "tabulate==0.9.0");
  const site = () => globSync("own/lib/*/site-packages/*", { cwd: r.folder.dir, onlyFiles: false }).sort();
  const before = site();
  const s = await project([], { "requirements.txt": "no-such-package-here" });
  r.folder.replace("rookery.yaml", "requirements: []", "python: own");
  await s.complete();
  expect([await s.value("seen"), site()]).toMatchObject([{ numpy: "1.26.4", tabulate: "0.9.0" }, before]);
  await run("pip", "install", "--python", "own", "tabulate==0.8.10");
  expect((await s.node("seen")).state).toBe("stale");
  await s.complete();
  expect((await s.value("seen")).tabulate).toBe("0.8.10");
  r.folder.replace("rookery.yaml", "python: own", "python: gone");
  await expect(s.run()).rejects.toThrow("python names gone, which is neither a Python nor an environment with one");
  rmSync(r.folder.path("requirements.txt"));
});

test("a pyproject.toml gives its dependencies", async () => {
  const s = await project("pyproject.toml", {
    "pyproject.toml": '[project]\nname = "shop"\nversion = "1"\ndependencies = ["tabulate==0.9.0"]\n',
  });
  await s.complete();
  expect((await s.value("seen")).tabulate).toBe("0.9.0");
  r.folder.replace("pyproject.toml", "0.9.0", "0.8.10");
  expect((await s.node("seen")).state).toBe("stale");
});

test.each([
  [["numpy==1.26.4", "pyarrow==26.0.1"], /pyarrow==26\.0\.1 cannot be imported with numpy==1\.26\.4/],
  [["pandas<1.4"], /pandas<1\.4.*pandas>=1\.5/],
])("%j is refused with the two pins that conflict", async (requirements, cause) => {
  expect((await (await project(requirements)).run()).jobs[0].error.message).toMatch(cause);
});

test("a requirements file that is named must exist", async () => {
  await expect((await project("gone.txt")).run()).rejects.toThrow("requirements names gone.txt, which does not exist");
});

test.each(["./lib", "-e ./lib"])("an edit of the local package %s installs it again", async (line) => {
  const s = await r.define({
    ...exactPipeline({ rate: { type: "integer" } }, { read: { python: "t.py#read", outputs: ["rate"] } }),
    "t.py": "import shop_rates\ndef read(): return shop_rates.RATE",
    "requirements.txt": line,
    "lib/shop_rates.py": "RATE = 1",
    "lib/pyproject.toml":
      '[project]\nname = "shop-rates"\nversion = "1"\n[tool.setuptools]\npy-modules = ["shop_rates"]\n',
  });
  await s.complete();
  expect(await rerun(s)).toEqual([]);
  await expectFollows(r, s, { "lib/shop_rates.py": "RATE = 5" }, "", 5, "rate");
});
