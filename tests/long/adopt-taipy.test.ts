import { readFileSync, rmSync } from "node:fs";
import { globSync } from "tinyglobby";
import { expect, test } from "vitest";
import { DESCRIBE, unadoptedProject } from "../support/adopting";
import { command } from "../support/command";

/** Against the real Taipy, on an app that uses all that `adopt` carries over. */

const ALGOS = `import subprocess
import pandas as pd
${DESCRIBE}
def dated(demand, day): return demand.assign(day=day).set_index("week", drop=False)
def records(demand): return demand.to_dict("records")
def plan(demand, capacity, costs): return demand.units.clip(upper=capacity), float(demand.units.sum() * costs["unit"])
def pair(cost): return cost, {1: "one"}
def halve(cost): return cost / 2
def by_week(demand): return {1: 2}
def look(region: str, *values): return [region, *map(describe, values)]
def saving(first, second): return {"saved": first - second}
def lookup(key): return {key: (1, 2)}
def launch(): subprocess.run(["spark-submit", "job.py"])
`;

const CONFIG = `import datetime as dt, pathlib
from taipy import Config, Frequency, Scope
from algos.algos import *
node, task = Config.configure_data_node, Config.configure_task
demand = Config.configure_csv_data_node("demand", "data/demand.csv", scope=Scope.GLOBAL)
bare = Config.configure_csv_data_node("bare", "data/demand.csv", has_header=False)
array = Config.configure_csv_data_node("array", "data/demand.csv", exposed_type="numpy")
day = node("day", default_data=dt.datetime(2024, 5, 6), scope=Scope.CYCLE)
capacity, costs = node("capacity", default_data=20), node("costs", default_data={"unit": 2.0, "fixed": 5})
nothing, span = node("nothing", default_data="None"), node("span", default_data=dt.timedelta(days=2))
looked_up = Config.configure_generic_data_node("looked_up", read_fct=lookup, read_fct_args=["k"])
region = node("region")
in_csv = Config.configure_csv_data_node("in_csv", "out/dated.csv")
in_parquet = Config.configure_parquet_data_node("in_parquet", scope=Scope.GLOBAL, validity_period=dt.timedelta(days=1))
in_json = Config.configure_json_data_node("in_json")
made, cost, whole, half, seen = node("made"), node("cost"), node("whole"), node("half"), node("seen")
planning = task("plan", plan, [demand, capacity, costs], [made, cost], skippable=True)
looked_at = [demand, bare, array, day, capacity, costs, nothing, span, looked_up, in_csv, in_parquet, in_json, made, whole, half]
tasks = [
    task("look", look, [region, *looked_at], seen),
    task("dated", dated, [demand, day], in_csv),
    task("records", records, demand, in_parquet),
    task("by_week", by_week, demand, in_json),
    task("pair", pair, cost, whole),
    task("halve", halve, cost, half),
    planning,
]
scenario = Config.configure_scenario("factory", tasks, frequency=Frequency.MONTHLY, comparators={"cost": saving}, sequences={"planning": [planning]})
Config.configure_scenario("nightly", [task("launch", launch)])
Config.configure_scenario("inline", [task("quarter", lambda capacity: capacity / 4, capacity, half)])
pathlib.Path("started.txt").write_text("now")
`;

const TOML = `[CORE]
core_version = "2.0"
[DATA_NODE.demand]
storage_type = "csv"
path = "data/demand.csv"
[DATA_NODE.capacity]
default_data = "20:int"
[DATA_NODE.made]
[DATA_NODE.cost]
[DATA_NODE.costs.default_data]
unit = "2.0:float"
[TASK.plan]
function = "algos.moved.plan:function"
inputs = ["demand:SECTION", "capacity:SECTION", "costs:SECTION"]
outputs = ["made:SECTION", "cost:SECTION"]
[PIPELINE.planning]
tasks = ["plan:SECTION"]
[SCENARIO.old]
pipelines = ["planning:SECTION"]
frequency = "WEEKLY:FREQUENCY"
`;

const r = await unadoptedProject({
  "requirements.txt": "taipy==4.1.1\n",
  "main.py": "from taipy.gui import Gui\nfrom config.config import scenario\nGui('<|{x}|>').run()\n",
  "algos/algos.py": ALGOS,
  "config/config.py": CONFIG,
  "data/demand.csv": "week,units\n1,10\n2,30\n",
});

test("adopting writes one file, though the configuration writes another, and says what it left out", async () => {
  const before = r.contents();
  const { exitCode, stdout, stderr } = await r.adopt();
  expect([exitCode, stderr]).toEqual([0, expect.stringMatching(/^This runs the project's configuration code/)]);
  expect(r.contents()).toEqual({ ...before, "rookery.yaml": expect.any(String) });
  expect(stdout).toContain("tried to write started.txt");
  expect(stdout).toContain("The pages and their callbacks in main.py are not converted.");
  expect(stdout).toMatch(/launch starts spark-submit in a subprocess.*\n.*`submit: /);
  expect(r.yaml().pipelines.factory).toMatchObject({
    frequency: "monthly",
    sequences: { planning: ["plan"] },
    nodes: {
      demand: { type: "table", scope: "global" },
      day: { type: "timestamp", default: "2024-05-06T00:00:00", scope: "cycle" },
      region: { type: "string" },
      in_parquet: { scope: "global", validity: "1d" },
    },
  });
});

test("every function gets what Taipy gives it, and so does a comparator", async () => {
  const s = await r.scenario({ region: "north" }, "factory");
  const [theirs] = await Promise.all([
    r.onItsOwn(`import json, os, taipy
from config.config import scenario
os.mkdir("out")
taipy.Orchestrator().run()
first, second = taipy.create_scenario(scenario), taipy.create_scenario(scenario)
second.costs.write({"unit": 1.5})
for each in (first, second):
    each.region.write("north")
    taipy.submit(each, wait=True)
print(json.dumps({"seen": first.seen.read(), "compared": taipy.compare_scenarios(first, second)}))`),
    s.complete(),
  ]);
  expect(await s.value("seen")).toEqual(theirs.seen);
  expect([await s.value("cost"), await s.rows("made")]).toEqual([80, [{ units: 10 }, { units: 20 }]]);
  const other = await r.scenario({ costs: { unit: 1.5 } }, "factory");
  expect(await other.complete({ sequence: "planning" })).toEqual({ plan: "completed" });
  const compared = await r.api.runComparator({ comparator: "saving", body: { baseline: s.id, other: other.id } });
  expect(compared.value).toEqual(theirs.compared.cost.saving);
});

test("a function that only the configuration can name runs too", async () => {
  const s = await r.scenario({}, "inline");
  await s.complete();
  expect(await s.value("half")).toBe(5);
});

test("no variable's value is copied or stored, and functions still get it", async () => {
  const [token, password] = ["tok-93hd72kq", "pw-71jjs0q2x"];
  const config = `import os
from taipy import Config
def call(token, login, count, demand): return [token[::-1], login["url"][::-1], count + 1, len(demand)]
token = Config.configure_data_node("t", default_data="ENV[SHOP_ACCESS]")
login = Config.configure_data_node("login", default_data={"url": "https://shop/" + os.environ["SHOP_WORD"]})
count = Config.configure_data_node("count", default_data="ENV[SHOP_COUNT]:int")
demand = Config.configure_csv_data_node("demand", "ENV[SHOP_FILE]")
Config.configure_scenario("secret", [Config.configure_task("call", call, [token, login, count, demand], Config.configure_data_node("got"))])`;
  const env = { SHOP_ACCESS: token, SHOP_WORD: password, SHOP_COUNT: "41", SHOP_FILE: "data/demand.csv" };
  const earlier = { pipelines: { secret: { nodes: { t: { type: "string", default: "tok-earlier-one" } } } } };
  r.folder.write({ "other.py": config, "rookery.yaml": earlier });
  const { stdout } = await command(r.folder, ["adopt", ".", "--config", "other.py", "--force"], env);
  expect(stdout).toContain("Warning: rookery.yaml holds the value of the variable SHOP_ACCESS.");
  expect(stdout).not.toContain("tok-earlier-one");
  expect(r.yaml().pipelines.secret.nodes.demand).toMatchObject({ type: "table", path: "${env:SHOP_FILE}" });

  r.folder.write({
    ".env": Object.entries(env)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(""),
  });
  const s = await r.scenario({}, "secret");
  await s.complete();
  const backwards = (text: string) => [...text].reverse().join("");
  expect(await s.value("got")).toEqual([backwards(token), backwards(`https://shop/${password}`), 42, 2]);
  const stored = globSync("**", { cwd: r.folder.dataDir, absolute: true }).map((path) => readFileSync(path, "latin1"));
  const seen = [
    stdout,
    r.folder.read("rookery.yaml"),
    JSON.stringify(await r.api.getScenario({ id: s.id })),
    ...stored,
  ];
  expect(seen.filter((text) => text.includes(token) || text.includes(password))).toEqual([]);
  expect(stored.some((text) => text.includes("https://shop/${env:SHOP_WORD}"))).toBe(true);

  r.folder.replace(".env", token, "tok-new-one");
  await s.complete();
  expect((await s.value("got"))[0]).toBe(backwards("tok-new-one"));
  rmSync(r.folder.path("other.py"));
});

test("an exported TOML file from an earlier Taipy is used when the Python configuration fails", async () => {
  rmSync(r.folder.path("rookery.yaml"));
  r.folder.write({ "config/config.py": "import algos.moved  # configure_scenario", "config/config.toml": TOML });
  const { exitCode, stdout } = await r.adopt();
  expect([exitCode, stdout]).toEqual([0, expect.stringContaining("taken from algos/algos.py")]);
  expect(r.yaml().pipelines.old).toMatchObject({ frequency: "weekly", sequences: { planning: ["plan"] } });
  const s = await r.scenario({}, "old");
  await s.complete();
  expect(await s.value("cost")).toBe(80);
});
