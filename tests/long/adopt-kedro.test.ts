import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { DESCRIBE, unadoptedProject } from "../support/adopting";
import { command } from "../support/command";
import { Folder } from "../support/folder";

/** Against the real Kedro, on a project that uses all that `adopt` carries over. */

const CATALOG = `sales:
  type: pandas.CSVDataset
  filepath: \${globals:raw}/sales.csv
  load_args: { sep: ";" }
shops:
  type: spark.SparkDatasetV2
  filepath: \${globals:raw}/shops.csv
  file_format: csv
  load_args: { header: true, inferSchema: true }
weights: { type: shop.lines.LinesDataset, filepath: data/raw/weights.txt }
greeting: { type: shop.lines.RemoteDataset, credentials: service }
"{region}.dated": { type: pandas.CSVDataset, filepath: "data/mid/{region}.csv" }
joined@spark: { type: spark.SparkDatasetV2, filepath: data/mid/joined, save_args: { mode: overwrite } }
joined@pandas: { type: pandas.ParquetDataset, filepath: data/mid/joined }
parts: { type: partitions.PartitionedDataset, path: data/mid/parts, dataset: pandas.CSVDataset, filename_suffix: .csv }
model: { type: pickle.PickleDataset, filepath: data/models/model.pickle, versioned: true }
by_year: { type: json.JSONDataset, filepath: data/out/by_year.json }
seen: { type: json.JSONDataset, filepath: data/out/seen.json }
seen_on_spark: { type: json.JSONDataset, filepath: data/out/seen_on_spark.json }
bars:
  type: plotly.PlotlyDataset
  filepath: data/out/bars.json
  plotly_args: { type: bar, fig: { x: shop, y: amount } }
`;

const NODES = `import pandas as pd
${DESCRIBE}
def dated(sales, factor):
    return sales.assign(day=pd.to_datetime(sales.day), amount=sales.amount * factor).set_index("shop", drop=False)
def split(sales, options):
    return {"big": sales[sales.amount > options["limit"]], "sum": float(sales.amount.sum())}
def fit(sales): return [{"mean": sales.amount.mean(), "pair": (1, 2)}]
def by_year(sales): return {2024: int(sales.amount.count())}
def in_parts(sales): return {name: part for name, part in sales.groupby("shop")}
def times(n, by): return n * by
def look(parts, *values):
    return [{name: describe(load()) for name, load in parts.items()}, *map(describe, values)]
def lazy(shops): return shops.filter("size > 1")
def join(shops, sales): return shops.join(shops.sparkSession.createDataFrame(sales), "shop").coalesce(1)
def look_on_spark(shops, large, joined):
    return [describe(shops), describe(large), describe(joined.sort_values("amount", ignore_index=True))]
`;

const REGISTRY = `import functools
from kedro.pipeline import Node, Pipeline
from shop.nodes import *

def register_pipelines():
    regional = Pipeline([Node(dated, ["sales", "params:factor"], "dated", name="date")])
    regions = sum(Pipeline(regional, namespace=name, inputs="sales") for name in ["north", "south"])
    looked_at = ["north.dated", "south.dated", "big", "total", "doubled", "tripled", "model", "by_year", "weights", "greeting"]
    looked_at += ["params:rate", "params:label", "params:strict", "params:options.limit", "params:codes", "params:from_globals"]
    plain = regions + Pipeline([
        Node(split, {"options": "params:options", "sales": "sales"}, {"big": "big", "sum": "total"}, name="split"),
        Node(fit, "big", ["model"]),
        Node(by_year, "sales", "by_year"),
        Node(in_parts, "sales", "parts"),
        Node(lambda n: n * 2, "total", "doubled"),
        Node(functools.partial(times, by=3), "total", "tripled", name="triple"),
        Node(lambda sales: sales, "sales", "bars", name="draw"),
        Node(look, ["parts", *looked_at], "seen"),
    ])
    on_spark = Pipeline([
        Node(lazy, "shops", "large"),
        Node(join, ["large", "sales"], "joined@spark"),
        Node(look_on_spark, ["shops", "large", "joined@pandas"], "seen_on_spark"),
    ])
    return {"plain": plain, "__default__": plain + on_spark}
`;

const DATASETS = `import pathlib
from kedro.io import AbstractDataset
class LinesDataset(AbstractDataset):
    def __init__(self, filepath): self.path = pathlib.Path(filepath)
    def load(self): return tuple(map(float, self.path.read_text().split()))
    def save(self, data): raise NotImplementedError
    def _describe(self): return {}
class RemoteDataset(LinesDataset):
    def __init__(self, credentials): self.credentials = credentials
    def load(self): return f"{len(self.credentials['password'])} letters at {self.credentials['port'] + 1}"
`;

const PASSWORD = "opensesame-4711";
const r = await unadoptedProject({
  "pyproject.toml": '[tool.kedro]\npackage_name = "shop"\nproject_name = "Shop"\nkedro_init_version = "1.7.0"\n',
  "requirements.txt": "kedro==1.7.0\nkedro-datasets==9.6.0\nplotly<8\n",
  "conf/logging.yml":
    "version: 1\nhandlers: {file: {class: logging.FileHandler, filename: info.log, delay: true}}\nroot: {handlers: [file]}",
  "conf/base/catalog.yml": CATALOG,
  "conf/base/globals.yml": "raw: data/raw\nlimit: 7\n",
  "conf/base/parameters.yml": `rate: 1.0
label: base
strict: no
codes: {1: one}
from_globals: \${globals:limit}
options: {limit: 15, scale: 2.0}
north: {factor: 2}
south: {factor: 0.5}
`,
  "conf/base/spark.yml": "spark.sql.shuffle.partitions: 3\n",
  "conf/local/parameters.yml": "label: local\n",
  "conf/local/credentials.yml": `service: {password: ${PASSWORD}, port: 80}\n`,
  "conf/prod/globals.yml": "raw: /lake\n",
  "data/raw/sales.csv": "shop;day;amount\nA;2024-01-01;10\nB;2024-01-02;20\nNA;2024-01-03;30\n",
  "data/raw/shops.csv": "shop,size,code\nA,2,007\nB,3,NA\nC,1,1\n",
  "data/raw/weights.txt": "0.5 1.5",
  "src/shop/__init__.py": "",
  "src/shop/lines.py": DATASETS,
  "src/shop/nodes.py": NODES,
  "src/shop/pipeline_registry.py": REGISTRY,
  "src/shop/settings.py": `from kedro.framework.hooks import hook_impl
class Timing:
    @hook_impl
    def after_context_created(self): open("hook-ran", "w")
HOOKS = (Timing(),)
CONFIG_LOADER_ARGS = {"base_env": "base", "default_run_env": "local"}
`,
});

test("adopting writes one file, runs no hook, copies no credential, and says what it left out", async () => {
  const before = r.contents();
  const { exitCode, stdout, stderr } = await r.adopt();
  expect([exitCode, stderr]).toEqual([0, expect.stringMatching(/^This runs the project's configuration code/)]);
  expect(r.contents()).toEqual({ ...before, "rookery.yaml": expect.any(String) });
  expect(stdout).toContain("The hook Timing (after_context_created) is not run.");
  expect(stdout).toContain("Put it in .env as SERVICE_PASSWORD.");
  expect(stdout).toContain("rookery adopt --env prod");
  expect(r.folder.read("rookery.yaml") + stdout).not.toContain(PASSWORD);

  const { version, spark, pipelines } = r.yaml();
  expect([version, spark, Object.keys(pipelines)]).toEqual([
    2,
    { conf: { "spark.sql.shuffle.partitions": 3 } },
    ["default", "plain"],
  ]);
  expect(pipelines.default.nodes).toMatchObject({
    rate: { type: "number", kedro: "params:rate" },
    label: { type: "string", kedro: "params:label" },
    strict: { type: "boolean", kedro: "params:strict" },
    from_globals: { type: "integer", kedro: "params:from_globals" },
    north_dated: { type: "table", path: "data/mid/north.csv", title: "north.dated" },
    by_year: { type: "json", path: "data/out/by_year.json" },
  });
  expect(pipelines.default.tasks).toMatchObject({
    north_date: { python: "src/shop/nodes.py#dated", group: "north" },
    join: { pyspark: "src/shop/nodes.py#join", pandas: ["sales"] },
  });
  expect((await command(r.folder, ["check"])).exitCode).toBe(0);
});

test("every function gets what Kedro gives it", async () => {
  r.folder.write({ ".env": `SERVICE_PASSWORD=${PASSWORD}\n` });
  const s = await r.scenario({}, "default");
  const [theirs] = await Promise.all([
    r.onItsOwn(`import json, os
from kedro.framework.session import KedroSession
from kedro.framework.startup import bootstrap_project
bootstrap_project(os.getcwd())
with KedroSession.create(os.getcwd()) as session: session.run()
print(json.dumps({name: json.load(open(f"data/out/{name}.json")) for name in ["seen", "seen_on_spark", "bars"]}))`),
    s.complete(),
  ]);
  expect(await s.value("seen")).toEqual(theirs.seen);
  expect(await s.value("seen_on_spark")).toEqual(theirs.seen_on_spark);
  expect(JSON.parse(r.folder.read("data/out/bars.json"))).toEqual(theirs.bars);
  expect(r.folder.read("data/mid/north.csv")).toBe(
    "shop,day,amount\nA,2024-01-01,20\nB,2024-01-02,40\n,2024-01-03,60\n",
  );
  expect(r.folder.read("data/mid/parts/A.csv")).toContain("A,2024-01-01,10");
  expect(existsSync(r.folder.path("data/models/model.pickle/0-rookery/model.pickle"))).toBe(true);
  expect(["hook-ran", "info.log"].filter((name) => existsSync(r.folder.path(name)))).toEqual([]);

  // A node with no declared type is shown according to its actual value.
  expect([await s.value("total"), (await s.rows("big")).length, (await s.rows("large")).length]).toEqual([60, 2, 2]);
  expect((await s.node("bars")).figure).toBe("json");
  await expect(s.upload("weights", "1 2")).rejects.toThrow(/weights/);
});

test("a parameter can be set and swept, and an edit of its file or of a dataset's is seen", async () => {
  const s = await r.scenario({ north_factor: 10 }, "plain");
  expect(await s.complete({ upTo: "north_dated" })).toEqual({ north_date: "completed" });
  expect((await s.rows("north_dated"))[0].amount).toBe(100);
  const sweep = await r.api.createSweep({
    body: { pipeline: "plain", values: { rate: [0.5, 2] } },
    query: { wait: true },
  });
  expect(sweep.scenarios.map(({ status }) => status)).toEqual(["completed", "completed"]);
  const swept = r.handle(sweep.scenarios[0].id);
  r.folder.write({ "data/raw/weights.txt": "9", "conf/local/parameters.yml": "label: edited\n" });
  expect((await swept.node("seen")).reason).toMatch(/label and weights changed|weights and label changed/);
});

test("adopting again shows what has changed, and replaces the file only when asked", async () => {
  expect((await r.adopt()).stdout).toBe("rookery.yaml is as the Kedro project has it.");
  r.folder.replace(
    "src/shop/pipeline_registry.py",
    'Node(lazy, "shops"',
    'Node(times, ["total", "total"], "square"), Node(lazy, "shops"',
  );
  const before = r.contents();
  const { exitCode, stdout } = await r.adopt();
  expect([exitCode, r.contents()]).toEqual([1, before]);
  expect(stdout).toContain('+ pipelines.default.nodes.square: {"type":"object"}');
  expect((await r.adopt("--force")).exitCode).toBe(0);
  expect(r.yaml().pipelines.default.tasks.times.inputs).toEqual(["total", "total"]);
});

test("an environment becomes a file of its differences", async () => {
  expect((await r.adopt("--env", "prod")).exitCode).toBe(0);
  expect(r.yaml("rookery.prod.yaml").pipelines.plain.nodes.sales).toEqual({ path: "/lake/sales.csv" });
  expect((await r.adopt("--env", "test")).stderr).toContain("There is no environment test in conf.");
});

test("an output that Kedro overwrites only in part keeps the rest, and an earlier adoption is warned of", async () => {
  const spark = (name: string, more: string) =>
    `${name}: { type: spark.SparkDatasetV2, filepath: lake/${name}, file_format: json, save_args: { partitionBy: shop, ${more} } }`;
  const theirs = { "shop=A/part-0.json": '{"size":99}\n', "shop=Z/part-0.json": '{"size":26}\n' };
  const lake = Object.fromEntries(
    ["by_shop", "first"].flatMap((name) =>
      Object.entries(theirs).map(([file, text]) => [`lake/${name}/${file}`, text]),
    ),
  );
  const files = {
    ...lake,
    "lake/history/old.csv": "n\n0\n",
    "lake/log.csv": "n\n1\n",
    "conf/base/catalog.yml": `${CATALOG}${spark("by_shop", "mode: overwrite, partitionOverwriteMode: dynamic")}
${spark("first", "mode: ignore")}
log: { type: pandas.CSVDataset, filepath: lake/log.csv, save_args: { header: false }, fs_args: { open_args_save: { mode: a } } }
history: { type: partitions.PartitionedDataset, path: lake/history, dataset: pandas.CSVDataset, filename_suffix: .csv }
kept: { type: json.JSONDataset, filepath: "data/\${oc.env:SHOP_DIR}/kept.json" }`,
    "conf/base/parameters_env.yml":
      "address: https://shop/${oc.env:SHOP_WORD}\nloud: ${upper:${oc.env:SHOP_WORD}}\npin: ${oc.decode:${oc.env:SHOP_PIN}}\n",
    "src/shop/settings.py": `from omegaconf.resolvers import oc
CONFIG_LOADER_ARGS = {"base_env": "base", "default_run_env": "local", "custom_resolvers": {"oc.env": oc.env, "upper": lambda text: text.upper()}}`,
    "src/shop/pipeline_registry.py": `from kedro.pipeline import Node, Pipeline
from shop.nodes import describe, pd
def write(shops): return shops.select("shop", "size"), shops.select("shop", "size"), pd.DataFrame({"n": [2]}), {"new": pd.DataFrame({"n": [3]})}
def read(by_shop, first, log, history, address, loud, pin):
    return [*map(describe, [by_shop, first, log]), sorted(history), address[::-1], loud[::-1], pin + 1]
def register_pipelines():
    nodes = [Node(write, "shops", ["by_shop", "first", "log", "history"]), Node(read, ["by_shop", "first", "log", "history", "params:address", "params:loud", "params:pin"], "kept")]
    return {"__default__": Pipeline(nodes)}`,
  };
  const env = { SHOP_WORD: "w0rd-of-entry", SHOP_PIN: "83749261", SHOP_DIR: "out" };
  const earlier = {
    nodes: { by_shop: { type: "table", path: "lake/by_shop", write: { partitionBy: "shop" } } },
    tasks: { write: { outputs: ["by_shop"] } },
  };
  r.folder.write({
    ...files,
    "rookery.yaml": { pipelines: { default: earlier } },
    ".env": Object.entries(env)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(""),
  });
  const adopt = (...flags: string[]) => command(r.folder, ["adopt", ".", ...flags], env);
  expect((await adopt()).stdout).toContain(
    "Warning: rookery.yaml replaces all of lake/by_shop with each run, but Kedro writes it with partitionOverwriteMode: dynamic",
  );
  expect((await adopt("--force")).exitCode).toBe(0);
  expect(r.folder.read("rookery.yaml")).not.toMatch(/w0rd|83749261/i);
  expect(r.yaml().pipelines.default.nodes.kept.path).toBe("data/${env:SHOP_DIR}/kept.json");

  const s = await r.scenario({}, "default");
  const [own] = await Promise.all([
    r.onItsOwn(
      `import json, os
os.environ.update(${JSON.stringify(env)})
from kedro.framework.session import KedroSession
from kedro.framework.startup import bootstrap_project
bootstrap_project(os.getcwd())
with KedroSession.create(os.getcwd()) as session: session.run()
print(json.dumps({"kept": json.load(open("data/out/kept.json"))}))`,
      files,
    ),
    s.complete(),
  ]);
  expect(await s.value("kept")).toEqual(own.kept);
  expect(
    ["by_shop/shop=Z/part-0.json", "first/shop=A/part-0.json", "log.csv"].map((name) => r.folder.read(`lake/${name}`)),
  ).toEqual([theirs["shop=Z/part-0.json"], theirs["shop=A/part-0.json"], "n\n1\n2\n"]);
});

test("a project that cannot be loaded, or is not a project, gets an error with the cause and no file", async () => {
  r.folder.replace("src/shop/nodes.py", "import pandas as pd", "import pandas as pd\nimport not_there");
  expect((await r.adopt()).stderr).toContain("No module named 'not_there' (src/shop/nodes.py, line 2)");
  const empty = new Folder({ "a.py": "" });
  expect((await command(empty, ["adopt", "."])).stderr).toContain("is neither a Kedro project");
  empty.remove();
});
