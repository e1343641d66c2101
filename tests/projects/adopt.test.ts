import { join } from "node:path";
import { expect, test } from "vitest";
import { unadoptedProject } from "../support/adopting";

/** A small project, read by the Kedro that set-up installed. tests/long/adopt-*.test.ts compare runs with Kedro's and Taipy's own. */

const KEDRO = ["--python", join(String(process.env.TEST_KEDRO), "bin", "python")];

const r = await unadoptedProject({
  "pyproject.toml": '[tool.kedro]\npackage_name = "shop"\nproject_name = "Shop"\nkedro_init_version = "1.7.0"\n',
  "conf/base/catalog.yml": `amounts: { type: json.JSONDataset, filepath: data/amounts.json }
total: { type: json.JSONDataset, filepath: data/total.json }
`,
  "conf/base/parameters.yml": "rate: 1.5\n",
  "conf/local/parameters.yml": "rate: 2.0\n",
  "data/amounts.json": "[10, 20]",
  "src/shop/__init__.py": "",
  "src/shop/settings.py": 'CONFIG_LOADER_ARGS = {"base_env": "base", "default_run_env": "local"}\n',
  "src/shop/nodes.py": "def add_up(amounts, rate): return sum(amounts) * rate\n",
  "src/shop/pipeline_registry.py": `from kedro.pipeline import Node, Pipeline
from shop.nodes import add_up
def register_pipelines():
    return {"__default__": Pipeline([Node(add_up, ["amounts", "params:rate"], "total", name="add")])}
`,
});

test("adopting a Kedro project writes only rookery.yaml, and a what-if leaves its own files alone", async () => {
  const before = r.contents();
  const { exitCode, stdout } = await r.adopt(...KEDRO);
  expect([exitCode, stdout]).toEqual([0, expect.stringContaining("with default (1 task)")]);
  expect(r.contents()).toEqual({ ...before, "rookery.yaml": expect.any(String) });
  expect(r.yaml().pipelines.default).toMatchObject({
    nodes: { rate: { type: "number", kedro: "params:rate" } },
    tasks: { add: { python: "src/shop/nodes.py#add_up" } },
  });

  const s = await r.scenario({}, "default");
  await s.complete();
  expect(await s.value("total")).toBe(60);
  await s.complete({ values: { rate: 0.5 } });
  expect([await s.value("total"), JSON.parse(r.folder.read("data/total.json"))]).toEqual([15, 60]);

  expect(r.yaml().publish).toBe("defaults");
  const written = r.folder.read("rookery.yaml");
  // A file written by a release without `publish` also counts as matching the framework's project.
  for (const text of [written, written.replace("publish: defaults\n", "")]) {
    r.folder.write({ "rookery.yaml": text });
    expect([(await r.adopt(...KEDRO)).exitCode, r.folder.read("rookery.yaml")]).toEqual([0, text]);
  }
});

test("adopting again shows a change in the Kedro project, and leaves the file alone", async () => {
  r.folder.replace("src/shop/pipeline_registry.py", 'name="add"', 'name="sum"');
  const before = r.contents();
  const { exitCode, stdout } = await r.adopt(...KEDRO);
  expect([exitCode, stdout, r.contents()]).toEqual([
    1,
    expect.stringContaining("+ pipelines.default.tasks.sum"),
    before,
  ]);
});
