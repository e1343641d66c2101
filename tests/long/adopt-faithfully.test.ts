import { expect, onTestFinished, test } from "vitest";
import { unadoptedProject } from "../support/adopting";
import { command } from "../support/command";
import { type Files, Folder } from "../support/folder";
import { notebook } from "../support/notebook";

/** Tests how `adopt` handles unknown options, and what `--verify` reports. */

function kedroProject(catalog: string, code: string, more: Files = {}) {
  const files = {
    "pyproject.toml": '[tool.kedro]\npackage_name = "shop"\nproject_name = "Shop"\nkedro_init_version = "1.7.0"\n',
    "requirements.txt": "kedro==1.7.0\nkedro-datasets==9.6.0\nplotly<8\n",
    "conf/base/catalog.yml": catalog,
    "conf/base/parameters.yml": "rate: 2\n",
    "conf/local/.gitkeep": "",
    "src/shop/__init__.py": "",
    "src/shop/settings.py": 'CONFIG_LOADER_ARGS = {"base_env": "base", "default_run_env": "local"}\n',
    "src/shop/pipeline_registry.py": `import pandas as pd\nfrom kedro.pipeline import Node, Pipeline\n${code}\ndef register_pipelines(): return {"__default__": Pipeline(NODES)}`,
  };
  return unadoptedProject({ ...files, ...more }, onTestFinished);
}

test("options that no native node has, a reader's own filters and a validator all apply", async () => {
  const r = await kedroProject(
    `logs: {type: spark.SparkDatasetV2, filepath: data/logs, file_format: csv, load_args: {pathGlobFilter: "keep*", header: true}}
rows@all: {type: pandas.ParquetDataset, filepath: data/rows.parquet}
rows@some: {type: pandas.ParquetDataset, filepath: data/rows.parquet, load_args: {filters: [[n, ">", 1]]}}
names: {type: pandas.CSVDataset, filepath: data/names.csv, save_args: {encoding: latin-1}, load_args: {encoding: latin-1}}
clean: {type: pandas.CSVDataset, filepath: data/clean.csv, validator: shop.checks.positive}
answer: {type: json.JSONDataset, filepath: data/answer.json}`,
    `def make(rate): return pd.DataFrame({"n": [1, rate, 3]}), pd.DataFrame({"name": ["Zoë"]})
def count(logs): return logs.count()
def look(rows, names, clean, lines): return [rows.n.tolist(), names.name[0], clean.n.tolist(), lines]
NODES = [Node(make, "params:rate", ["rows@all", "names"]), Node(count, "logs", "lines"), Node(look, ["rows@some", "names", "clean", "lines"], "answer")]`,
    {
      "data/logs/keep.csv": "n\n1\n",
      "data/logs/drop.csv": "n\n1\n2\n",
      "data/clean.csv": "n\n-1\n4\n",
      "src/shop/checks.py": "def positive(data): return data[data.n > 0]\n",
    },
  );
  const { exitCode, stdout, stderr } = await r.adopt("--verify");
  expect([exitCode, stdout], stderr).toEqual([
    0,
    expect.stringContaining("default: 4 of 4 outputs the same as in Kedro."),
  ]);
  const s = await r.scenario({}, "default");
  await s.complete();
  // This release of kedro-datasets writes UTF-8 whatever the entry says.
  expect(await s.value("answer")).toEqual([[2, 3], "ZoÃ«", [4], 1]);
});

test("--verify distinguishes randomness from a real difference, and never changes the real outputs", async () => {
  const lake = new Folder({ "fixed.json": "theirs" });
  onTestFinished(() => lake.remove());
  const r = await kedroProject(
    `fixed: {type: json.JSONDataset, filepath: ${lake.path("fixed.json")}}\nhooked: {type: json.JSONDataset, filepath: data/hooked.json}\nlog: {type: pandas.CSVDataset, filepath: data/log.csv, save_args: {header: false}, fs_args: {open_args_save: {mode: a}}}`,
    `import os, random
def chance(rate): return random.random()
def fixed(rate): return rate * 2
def hooked(rate): return {"same": 1, "mode": os.environ.get("SHOP_MODE", "none")}
def metrics(rate): return pd.DataFrame({"value": [random.random(), 100 if "SHOP_MODE" in os.environ else 1]})
def maybe(rate): return random.random() if "SHOP_MODE" in os.environ else None
def levels(rate): return pd.Series(pd.Categorical(["lo"], ordered="SHOP_MODE" in os.environ))
def log(rate): return pd.DataFrame({"n": [rate]})
NODES = [Node(each, "params:rate", each.__name__) for each in (chance, fixed, hooked, metrics, maybe, levels, log)]`,
    {
      "data/hooked.json": "theirs",
      "data/log.csv": "n\n1\n",
      "src/shop/settings.py": `import os
from kedro.framework.hooks import hook_impl
class Mode:
    @hook_impl
    def before_pipeline_run(self): os.environ["SHOP_MODE"] = "live"
HOOKS = (Mode(),)
CONFIG_LOADER_ARGS = {"base_env": "base", "default_run_env": "local"}`,
    },
  );
  const before = r.contents();
  const { exitCode, stdout } = await r.adopt("--verify");
  expect([exitCode, stdout]).toEqual([1, expect.stringContaining("default: 2 of 7 outputs the same as in Kedro.")]);
  expect(stdout).toMatch(/unseeded +chance also differs between two runs in Kedro/);
  expect([...stdout.matchAll(/DIFFERENT +(\w+)/g)].map(([, node]) => node).sort()).toEqual([
    "hooked",
    "levels",
    "maybe",
    "metrics",
  ]);
  expect(stdout).toMatch(/DIFFERENT +hooked, in 1 place\. .*mode.*live.*none/);
  expect([r.contents(), lake.read("fixed.json")]).toEqual([
    { ...before, "rookery.yaml": expect.any(String) },
    "theirs",
  ]);
});

test("--verify does not write to a database without asking", async () => {
  const r = await kedroProject(
    "rows: {type: pandas.SQLTableDataset, table_name: rows, credentials: db}",
    'NODES = [Node(lambda rate: pd.DataFrame({"n": [rate]}), "params:rate", "rows")]',
    {
      "conf/local/credentials.yml": "db: {con: 'postgresql://127.0.0.1:1/shop'}",
      "requirements.txt": "kedro==1.7.0\nkedro-datasets[pandas-sqltabledataset]==9.6.0\n",
    },
  );
  const { exitCode, stderr } = await r.adopt("--verify");
  expect([exitCode, stderr]).toEqual([
    1,
    expect.stringMatching(/No copy can hold rows .*, so each run writes the real one\..*--yes/s),
  ]);
});

test("a pipeline that cannot be imported is reported", async () => {
  const r = await kedroProject("{}", "", {
    "src/shop/pipeline_registry.py":
      "from kedro.framework.project import find_pipelines\ndef register_pipelines(): return find_pipelines()",
    "src/shop/pipelines/__init__.py": "",
    "src/shop/pipelines/good/__init__.py":
      'from kedro.pipeline import Node, Pipeline\ndef twice(n): return n * 2\ndef create_pipeline(): return Pipeline([Node(twice, "params:rate", "more")])',
    "src/shop/pipelines/scoring/__init__.py": "import not_installed",
  });
  expect((await r.adopt()).stdout).toContain(
    "The pipeline scoring is left out, as in Kedro: ModuleNotFoundError: No module named 'not_installed'",
  );
});

test.each([
  [
    { "pyproject.toml": '[tool.kedro]\npackage_name = "a"', "requirements.txt": "kedro==0.17.7" },
    /Kedro 0\.17\.7.*0\.18/,
  ],
  [
    { "config.py": "from taipy import Config\nConfig.configure_scenario", "requirements.txt": "taipy==2.4.0" },
    /Taipy 2\.4\.0.*3/,
  ],
])("another version is refused by name, before anything is installed", async (files, message) => {
  const folder = new Folder(files);
  onTestFinished(() => folder.remove());
  const { exitCode, stderr } = await command(folder, ["adopt", "."]);
  expect([exitCode, stderr]).toEqual([1, expect.stringMatching(message)]);
  expect(stderr).not.toContain("Installing");
});

const SUMS = `from pyspark.sql import SparkSession, functions as F
spark = SparkSession.builder.getOrCreate()
sales = spark.read.csv("Data/sales.csv", header=True, inferSchema=True)
total = sales.agg(F.sum("amount")).first()[0]
with open("total.txt", "w") as file:
    file.write(str(total))
sales.groupBy("shop").sum("amount").withColumnRenamed("sum(amount)", "amount").write.mode("overwrite").parquet("by_shop")`;

test.each([
  ["sums.ipynb", notebook(SUMS)],
  ["sums.py", SUMS],
])("%s is run once on a copy, after asking, and then reads a scenario's own file", async (name, code) => {
  const r = await unadoptedProject(
    { [name]: code, "Data/sales.csv": "shop,amount\nA,1\nA,2\nB,4\n", "unused.csv": "n\n1\n" },
    onTestFinished,
  );
  const before = r.contents();
  expect([(await command(r.folder, ["adopt", name])).stderr, r.contents()]).toEqual([
    expect.stringContaining("--yes"),
    before,
  ]);
  const { exitCode, stderr } = await command(r.folder, ["adopt", name, "--yes"]);
  expect([exitCode, r.contents()], stderr).toEqual([0, { ...before, "rookery.yaml": expect.any(String) }]);
  expect(r.yaml().pipelines.sums.nodes).toMatchObject({
    sales: { type: "table", path: "Data/sales.csv" },
    by_shop: { type: "table", path: "by_shop" },
    total: { path: "total.txt" },
  });
  expect(Object.keys(r.yaml().pipelines.sums.nodes)).toHaveLength(3);

  const s = await r.scenario({}, "sums");
  await s.upload("sales", "shop,amount\nA,10\nA,20\n");
  await s.complete();
  expect([await s.rows("by_shop"), r.contents()]).toEqual([
    [{ shop: "A", amount: 30 }],
    { ...before, "rookery.yaml": expect.any(String) },
  ]);
});

test("a file that a script adds to keeps its earlier rows", async () => {
  const code = 'for name in ("history.csv", "new.csv"):\n    with open(name, "a") as file: file.write("run\\n")';
  const r = await unadoptedProject({ "job.py": code, "history.csv": "old\n" }, onTestFinished);
  const { stdout } = await command(r.folder, ["adopt", "job.py", "--yes"]);
  expect(stdout).toMatch(/It adds to history\.csv.*It may add to new\.csv/s);
  r.folder.write({ "new.csv": "added since\n" });
  await (await r.scenario({}, "job")).complete();
  expect([r.folder.read("history.csv"), r.folder.read("new.csv")]).toEqual(["old\nrun\n", "added since\n"]);
});
