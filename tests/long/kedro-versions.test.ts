import { expect, onTestFinished, test } from "vitest";
import { unadoptedProject } from "../support/adopting";

/** Tests the oldest and newest release of each supported Kedro version, comparing with that release's own results. */

const STEPS = `import decimal, json, random
import numpy as np
def start(seed):
    random.seed(seed)
    np.random.seed(seed)
    return 3
def draw(n): return [[random.randrange(1000) for _ in range(n)], int(np.random.randint(1000))]
def write(price): return {"price": price}, True
def read(prices, done, vat, fee, rate, drawn):
    rounded = str(decimal.Decimal("2.5").quantize(decimal.Decimal(1)))
    return {**prices, "vat": vat, "fee": fee, "rate": rate, "rounded": rounded, "drawn": drawn}
`;

const REGISTRY = `from kedro.pipeline import Pipeline, node
from shop.steps import *
def register_pipelines():
    return {"__default__": Pipeline([
        node(start, "params:seed", "n"),
        node(draw, "n", "drawn"),
        node(write, "params:price", ["prices_out", "done"]),
        node(read, ["prices_in", "done", "params:vat", "params:shop.fee", "params:model.rate", "drawn"], "answer"),
    ])}
`;

const KEDRO_RUN = `import json, logging, os
# Older releases of Kedro's log handler draw from Python's generator.
logging.disable()
from kedro.framework.session import KedroSession
from kedro.framework.startup import bootstrap_project
package = bootstrap_project(os.getcwd()).package_name
with KedroSession.create(**({"package_name": package} if __import__("kedro").__version__ < "0.19" else {})) as session: session.run()
print(json.dumps(json.load(open("data/answer.json"))))`;

const LOADERS = {
  plain: { settings: "", vat: "10" },
  templated: {
    settings:
      'from kedro.config import TemplatedConfigLoader as CONFIG_LOADER_CLASS\nCONFIG_LOADER_ARGS = {"globals_pattern": "*globals.yml"}',
    vat: "${vat}",
  },
  omegaconf: {
    settings:
      'from kedro.config import OmegaConfigLoader as CONFIG_LOADER_CLASS\nCONFIG_LOADER_ARGS = {"base_env": "base", "default_run_env": "local"}',
    vat: "${globals:vat}",
  },
};

function project(version: string, datasets: string | undefined, loader: keyof typeof LOADERS) {
  const entry = (name: string, file: string) =>
    `${name}: {type: json.${datasets ? "JSONDataset" : "JSONDataSet"}, filepath: data/${file}.json}\n`;
  const versionKey = version === "0.18.0" ? "project_version" : "kedro_init_version";
  return {
    "pyproject.toml": `[tool.kedro]\npackage_name = "shop"\nproject_name = "Shop"\n${versionKey} = "${version}"\n`,
    "requirements.txt": `kedro==${version}\n${datasets ? `kedro-datasets==${datasets}\n` : ""}`,
    "conf/base/catalog.yml": entry("prices_out", "prices") + entry("prices_in", "prices") + entry("answer", "answer"),
    "conf/base/globals.yml": "vat: 10\n",
    "conf/base/logging.yml": "version: 1\nloggers: {}\n",
    "conf/base/parameters.yml": `seed: 1\nvat: ${LOADERS[loader].vat}\nshop.fee: 1\nmodel: {rate: 0.5, depth: 2}\n`,
    "conf/base/parameters_price.yml": "price: 100\n",
    "conf/local/.gitkeep": "",
    "src/shop/__init__.py": "",
    "src/shop/steps.py": STEPS,
    "src/shop/pipeline_registry.py": REGISTRY,
    "src/shop/settings.py": `import decimal\ndecimal.getcontext().rounding = decimal.ROUND_HALF_UP\n${LOADERS[loader].settings}\n`,
  };
}

const EDITS = {
  "conf/base/globals.yml": "vat: 25\n",
  "conf/base/parameters_price.yml": "price: 200\n",
  "conf/local/parameters.yml": "shop.fee: 5\nmodel: {rate: 1.5}\nseed: 2\n",
};

test.each([
  ["0.18.0", undefined, "plain"],
  ["0.18.14", undefined, "templated"],
  ["0.19.0", "2.0.0", "omegaconf"],
  ["0.19.15", "7.0.0", "omegaconf"],
  ["1.0.0", "8.0.0", "omegaconf"],
  ["1.7.0", "9.6.0", "omegaconf"],
] as const)("a project on Kedro %s gives Kedro's answer, also after its parameters are edited", async (...args) => {
  const r = await unadoptedProject(project(...args), onTestFinished);
  const before = r.contents();
  const { exitCode, stdout, stderr } = await r.adopt("--verify");
  expect(exitCode, stdout + stderr).toBe(0);
  expect(stdout).toContain("default: 5 of 5 outputs the same as in Kedro.");
  expect(stdout).toContain("start sets a random seed");
  expect(r.contents()).toEqual({ ...before, "rookery.yaml": expect.any(String) });

  r.folder.write(EDITS);
  const s = await r.scenario({}, "default");
  const [theirs] = await Promise.all([r.onItsOwn(KEDRO_RUN, EDITS), s.complete()]);
  expect(theirs).toMatchObject({ price: 200, vat: args[2] === "plain" ? 10 : 25, fee: 5, rate: 1.5, rounded: "3" });
  expect(await s.value("answer")).toEqual(theirs);
  await s.complete({ values: { price: 7 } });
  expect(await s.value("answer")).toEqual({ ...theirs, price: 7 });
});
