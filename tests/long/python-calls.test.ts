import { expect, onTestFinished, test } from "vitest";
import { command } from "../support/command";
import { exactPipeline, Folder, pipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";

/** Tests how a function is found, imported and called, and that `rookery check` agrees with a run. */

const r = await sharedRookery();
const json = { type: "json" };
const NODES = { net: { type: "integer", default: 100 }, vat: { type: "integer", default: 25 }, out: json };

async function runAndCheck(task: object, files: object, project = {}, define = exactPipeline) {
  const all = { ...define(NODES, { t: { outputs: ["out"], ...task } }, project), ...files };
  const s = await r.define(all);
  const [job] = (await s.run()).jobs;
  const folder = new Folder(all);
  onTestFinished(() => folder.remove());
  const { exitCode, stderr } = await command(folder, ["check"]);
  return { s, result: job.error ? "failed" : await s.value("out"), error: job.error?.message, exitCode, stderr };
}

test.each([
  ["def f(net, /, vat): return [net, vat]", {}, [100, 25]],
  ["def f(*parts): return list(parts)", {}, [100, 25]],
  ["def f(vat, extra=0, *rest, **named): return [vat, extra, list(rest), named]", {}, [25, 0, [], { net: 100 }]],
  ["def f(vat, net, more=1): return [vat, net, more]", { positional: true }, [100, 25, 1]],
  ["def f(a, *rest): return [a, *rest]", { positional: true, inputs: ["vat", "net", "vat"] }, [25, 100, 25]],
  ["def f(amount, rate): return 1", {}, "failed"],
  ["def f(a): return 1", { positional: true }, "failed"],
  ["def f(a, b, *, c): return 1", { positional: true }, "failed"],
  ["def g(net): return 1\nf = g", {}, "failed"],
  ["from more import twice as f", {}, "failed"],
  ["import functools\n@functools.cache\ndef f(net): return 1", {}, "failed"],
])("%j with %j gives %j, and check agrees", async (code, task, result) => {
  const files = { "t.py": code, "more.py": "def twice(n): return 2 * n" };
  const found = await runAndCheck({ python: "t.py#f", inputs: ["net", "vat"], ...task }, files);
  expect(found).toMatchObject({ result, exitCode: result === "failed" ? 1 : 0 });
});

test("several outputs come from a tuple or a list by order, and from a named tuple by name", async () => {
  const outputs = (n: number) => ({ outputs: [`a${n}`, `b${n}`] });
  const s = await r.define({
    ...pipeline(
      { ...NODES, ...Object.fromEntries([1, 2, 3, 4].flatMap((n) => outputs(n).outputs.map((name) => [name, json]))) },
      {
        tuple: { python: "t.py#pair", ...outputs(1) },
        list: { python: "t.py#listed", ...outputs(2) },
        named: { python: "t.py#named", ...outputs(3) },
        script: { typescript: "t.ts#f", positional: true, inputs: ["vat", "net"], ...outputs(4) },
      },
    ),
    "t.py":
      "import collections\ndef pair(): return 1, 2\ndef listed(): return [1, 2]\ndef named(): return collections.namedtuple('N', 'b3 a3')(2, 1)",
    "t.ts": "export const f = (x, y) => [x / 25, y / 50];",
  });
  await s.complete();
  for (const n of [1, 2, 3, 4]) expect([await s.value(`a${n}`), await s.value(`b${n}`)]).toEqual([1, 2]);
});

const NAMED = "\ndef f(): return [__name__, VAT]";
const packageIn = (root: string) => ({ [`${root}/__init__.py`]: "", [`${root}/rates.py`]: "VAT = 1" });

test.each([
  ["src/shop/steps/a.py", "from shop.rates import VAT", packageIn("src/shop"), {}, "shop.steps.a"],
  ["src/shop/steps/b.py", "from ..rates import VAT", packageIn("src/shop"), {}, "shop.steps.b"],
  ["src/shop/c.py", "from src.shop.rates import VAT", packageIn("src/shop"), {}, "src.shop.c"],
  ["src/d.py", "from .shop.rates import VAT", packageIn("src/shop"), {}, "src.d"],
  ["lib/till/e.py", "from till.rates import VAT", packageIn("lib/till"), { sources: ["lib"] }, "till.e"],
  ["calc/calc.py", "from calc.rates import VAT", { "calc/rates.py": "VAT = 1" }, {}, "calc.calc"],
  ["sums/other.py", "from sums import VAT", { "sums/sums.py": "VAT = 1" }, {}, "other"],
  ["src/mill/mill.py", "from mill.rates import VAT", packageIn("src/mill"), {}, "mill.mill"],
  ["01 steps/first.py", "from near import VAT", { "01 steps/near.py": "VAT = 1" }, {}, "first"],
  // A module inside a package does not shadow an installed module of the same name.
  [
    "pack/f.py",
    "import xlsxwriter\nfrom .rates import VAT",
    { ...packageIn("pack"), "pack/xlsxwriter.py": "1 / 0" },
    {},
    "pack.f",
  ],
])("%s with %j is imported as Python would", async (file, imports, files, project, name) => {
  const found = await runAndCheck({ python: `${file}#f` }, { [file]: imports + NAMED, ...files }, project);
  expect(found).toMatchObject({ result: [name, 1], exitCode: 0, stderr: "" });
  const [rates] = Object.entries(files).find(([, text]) => text === "VAT = 1");
  r.folder.write({ [rates]: "VAT = 2" });
  expect((await found.s.node("out")).reason).toBe(`${rates} was edited`);
});

test.each([
  [
    "deep/store/a.py",
    "from store.rates import VAT",
    packageIn("deep/store"),
    "store is in deep: add that folder to sources",
  ],
  ["top.py", "from .rates import VAT", {}, "top.py, at line 1, has a relative import"],
  ["uses.py", "import own.gone", packageIn("own"), "imports own.gone, but own/__init__.py has no such module"],
])("%s with %j fails, and check reports it beforehand", async (file, imports, files, finding) => {
  const given = [{ python: `${file}#f` }, { [file]: imports + NAMED, ...files }];
  const stderr = expect.stringContaining(finding);
  expect(await runAndCheck(...given)).toMatchObject({ result: "failed", exitCode: 1, stderr });
  // A project that was valid before must remain valid.
  expect(await runAndCheck(...given, {}, pipeline)).toMatchObject({ exitCode: 0, stderr });
});

test("check says what version: 2 would change", async () => {
  const folder = new Folder({
    ...pipeline(
      { rate: { type: "number" }, rows: { type: "table" }, out: json },
      {
        a: { python: "t.py#f", outputs: ["rows"] },
        b: { python: "t.py#f", inputs: ["rows", "rate"], outputs: ["out"] },
      },
    ),
    "t.py": "def f(**inputs): ...",
  });
  onTestFinished(() => folder.remove());
  const { exitCode, stderr } = await command(folder, ["check"]);
  expect([exitCode, stderr.match(/(?<=Warning: With version: 2, )\w+/g)]).toEqual([0, ["rows", "rate", "out"]]);
});
