import { expect } from "vitest";
import { command } from "../support/command";
import { exactPipeline, GATE, WITH_PACKAGES } from "../support/folder";
import { notebook } from "../support/notebook";
import { sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

const r = await sharedRookery();
const executed = async (job) => (await (await r.api.getNotebook({ id: job.id })).json()).cells;

function define(text: string, nodes = {}, more = {}, files = {}) {
  const all = { rate: { type: "number", default: 2 }, out: { type: "json" }, ...nodes };
  const task = { notebook: "n.ipynb", inputs: ["rate"], outputs: ["out"], ...more };
  return r.define({ ...exactPipeline(all, { t: task }), "n.ipynb": text, ...files });
}

test("inputs come after the cell tagged parameters, or before the first, and outputs are variables", async () => {
  const parameters = { source: "rate = 1\nother = 5", tags: ["parameters"] };
  const earlier = { source: "rate = 99", tags: ["injected-parameters"] };
  const s = await define(notebook("before = 'rate' in dir()", parameters, earlier, "out = [before, rate, other]"));
  await s.complete();
  expect(await s.value("out")).toEqual([false, 2, 5]);

  const nodes = {
    sales: { type: "table", format: "csv", path: "sales.csv" },
    more: { type: "table" },
    fit: { type: "object" },
    said: { type: "string" },
  };
  const code = "class Fit:\n  def say(self): return f'{rate}'\nmore, fit = sales.assign(n=sales.n * rate), Fit()";
  const tasks = {
    t: { notebook: "n.ipynb", inputs: { rate: "factor", sales: "sales" }, outputs: ["more", "fit"] },
    u: { python: "u.py#f", inputs: ["fit"], outputs: ["said"] },
  };
  const other = await r.define({
    ...exactPipeline({ factor: { type: "integer", default: 3 }, ...nodes }, tasks),
    "n.ipynb": notebook(code),
    "u.py": "def f(fit): return fit.say()",
    "sales.csv": "n\n1\n2\n",
  });
  await other.complete();
  expect([await other.rows("more"), await other.value("said")]).toEqual([[{ n: 3 }, { n: 6 }], "3"]);
});

test("a cell that overwrites an input is named by the job and by check, and a tag's edit is seen @long", async () => {
  const s = await define(notebook("rate = 1", { source: "rate = rate * 10", tags: [] }, "out = rate"));
  const warning =
    "Cell 1 of n.ipynb overwrites the input rate, so the scenario's value is lost. No cell is tagged parameters.";
  expect([(await s.run()).jobs[0].note, await s.value("out")]).toEqual([expect.stringContaining(warning), 10]);
  expect((await command(r.folder, ["check"])).stderr).toContain(warning);
  r.folder.write({
    "n.ipynb": notebook({ source: "rate = 1", tags: ["skip-execution"] }, "rate = rate * 10", "out = rate"),
  });
  expect([(await s.run()).jobs[0].note, await s.value("out")]).toEqual([undefined, 20]);
});

test.each([
  ["%run ./settings", true],
  ["from constants import *", true],
  ["for rate in [1, 7]: print(rate)", true],
  ["if rate > 1: rate = 1", false],
  ["rate += 1; exit()", false],
])("a run notices whether %j loses the input @long", async (cell, isLost) => {
  const files = { "settings.ipynb": notebook("rate = 1"), "constants.py": "rate = 1" };
  const [job] = (await (await define(notebook("out = 0", cell), {}, {}, files)).run()).jobs;
  expect([job.status, job.note]).toEqual([
    "completed",
    isLost ? "Cell 2 of n.ipynb overwrites the input rate, so the scenario's value is lost." : undefined,
  ]);
});

test("%run finds a notebook as Databricks does, and an edit of that one is seen", async () => {
  const exported =
    "# Databricks notebook source\n# MAGIC %run ./inner\n\n# COMMAND ----------\n\n# MAGIC %md Text\n\n# COMMAND ----------\n\nboth = rate + n";
  const files = { "lib/outer.py": exported, "lib/inner.ipynb": notebook("%md Text", "n = 1") };
  const s = await define(notebook("%run ./lib/outer", "out = both"), {}, {}, files);
  await s.complete();
  expect(await s.value("out")).toBe(3);
  r.folder.write({ "lib/inner.ipynb": notebook("n = 5") });
  expect([await s.complete(), await s.value("out")]).toEqual([{ t: "completed" }, 7]);
});

test("magics work, and what the cells show is kept without secrets", async () => {
  const cells = [
    { markdown: "# Title" },
    "%matplotlib inline\n%load_ext autoreload\n%pip install something\nimport os, pandas as pd, matplotlib.pyplot as plt",
    "%%time\nprint('token', os.environ['API_TOKEN'])\nlisted = !echo hello",
    "pd.DataFrame({'a': [rate]})",
    "plt.plot([1, 2]);",
    "import plotly.express as px\npx.bar(y=[1]).show()\nout = list(listed)",
  ];
  const env = { ...WITH_PACKAGES, API_TOKEN: "s3cr3t-value" };
  const s = await define(notebook(...cells), {}, { env });
  const [job] = (await s.run()).jobs;
  expect([job.error, await s.value("out")]).toEqual([undefined, ["hello"]]);
  expect(job.note).toContain("`%pip install something` was skipped");
  const shown = await executed(job);
  expect(shown.map(({ outputs }) => outputs?.map(({ name, data }) => name ?? Object.keys(data).sort().join()))).toEqual(
    [
      [],
      undefined,
      [],
      ["stdout"],
      ["text/html,text/plain"],
      ["image/png,text/plain"],
      ["application/vnd.plotly.v1+json"],
    ],
  );
  expect(shown[3].outputs[0].text).toMatch(/^token \(hidden\)\nCPU times/);
  expect(await r.log(job)).toContain("token (hidden)");
  expect(await executed((await s.run()).jobs[0])).toEqual(shown);
});

test("only the code cells are in the key, with the modules and files that they use", async () => {
  const code = "import helper\nfrom gates import gate\ngate('saving')\nout = [helper.n, open('word.txt').read()]";
  const s = await define(notebook(code), {}, {}, { ...GATE, "helper.py": "n = 1", "word.txt": "one" });
  const run = await s.submit();
  await r.reached("saving");
  const outputs = [{ output_type: "stream", name: "stdout", text: "saved" }];
  r.folder.write({ "n.ipynb": notebook({ markdown: "Notes" }, { source: code, outputs }, "") });
  r.open("saving");
  await r.ended(run);
  expect([(await s.node("out")).state, await s.complete()]).toEqual(["fresh", { t: "skipped" }]);
  for (const [file, text] of Object.entries({
    "helper.py": "n = 2",
    "word.txt": "two",
    "n.ipynb": notebook(`${code}*2`),
  })) {
    r.folder.write({ [file]: text });
    expect((await s.node("out")).reason).toContain(file);
    expect(await s.complete()).toEqual({ t: "completed" });
  }
  expect(await s.value("out")).toEqual([2, "two", 2, "two"]);
});

test("IPython is a library, so its modules and its own reads are in no result's key", async () => {
  const s = await define(notebook("%time out = __import__('hel' + 'per').n"), {}, {}, { "helper.py": "n = 1" });
  await s.complete();
  const { loaded, readsId } = await r.ctx.db.result.findFirstOrThrow({ orderBy: { rank: "desc" } });
  expect([Object.keys(loaded), readsId]).toEqual([["helper.py"], null]);
});

test.each([
  [["x = 1", { markdown: "Text" }, "y = 2\nx / 0", "out = 1"], "Cell 3 of n.ipynb, line 2: ZeroDivisionError"],
  [["def f(): return {}['a']", "\nf()"], "Cell 2 of n.ipynb, line 2: KeyError: 'a'"],
  [["out = (1"], /^Cell 1 of n.ipynb.*: SyntaxError/],
  [["%nothing"], /^Cell 1 of n.ipynb.*`%nothing` not found/],
  [["import sys; sys.exit(3)"], /^Cell 1 of n.ipynb.*SystemExit: 3/],
  [["out = 'draft'", "%%capture\nout = 1 / 0"], /^Cell 2 of n.ipynb.*ZeroDivisionError/],
  [["other = 1"], "n.ipynb ended without a variable named out."],
])("a failure names its cell: %j", async (cells, message) => {
  const [job] = (await (await define(notebook(...cells))).run()).jobs;
  expect(job.error?.message).toMatch(message);
  expect((await executed(job)).length).toBe(cells.length + 1);
});

test.each([
  ["{", "it is not valid JSON"],
  ['{"nbformat": 3, "worksheets": []}', "before nbformat 4"],
  ['{"cells": [], "metadata": {"kernelspec": {"language": "R"}}}', "its language is R"],
])("a file that is not a Python notebook is refused by a run and by check: %s @long", async (text, cause) => {
  await expect((await define(text)).run()).rejects.toThrow(cause);
  expect((await command(r.folder, ["check"])).stderr).toContain(cause);
});
