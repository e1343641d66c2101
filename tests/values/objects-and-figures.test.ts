import { expect, test } from "vitest";
import { parseProject } from "@/server/project/parse-project";
import { exactPipeline, WITH_PACKAGES } from "../support/folder";
import { sharedRookery } from "../support/rookery";

const r = await sharedRookery();
const [object, figure, json] = ["object", "figure", "json"].map((type) => ({ type }));
const downloaded = async (s, node: string, format?: string) =>
  Buffer.from(await (await r.api.download({ id: s.id, node, query: { format } })).arrayBuffer());

/** `make` and `use` lie in different folders, and only `make` imports the class. */
const withOwnClass = (node: object = object) =>
  r.define({
    ...exactPipeline(
      { fit: node, out: json },
      {
        make: { python: "train/make.py#f", outputs: ["fit"] },
        use: { python: "serve/use.py#f", inputs: ["fit"], outputs: ["out"] },
      },
    ),
    "train/model.py": "class Fit:\n    slope = 2\n    def predict(self, x): return self.slope * x",
    "train/make.py": "from model import Fit\ndef f(): return Fit()",
    "serve/use.py": "def f(fit): return fit.predict(10)",
  });

test("a fitted scikit-learn model passes on, and is shown by its type and repr", async () => {
  const s = await r.define({
    ...exactPipeline(
      { model: { ...object, path: "out/model.pickle" }, out: { type: "number" } },
      {
        fit: { python: "t.py#fit", outputs: ["model"] },
        use: { python: "t.py#use", inputs: ["model"], outputs: ["out"] },
      },
      { env: WITH_PACKAGES },
    ),
    "t.py": `from sklearn.linear_model import LinearRegression
def fit(): return LinearRegression().fit([[0], [1], [2]], [1, 3, 5])
def use(model): return model.predict([[10]])[0]`,
  });
  await s.complete();
  expect(await s.value("out")).toBeCloseTo(21);
  const pickle = await downloaded(s, "model");
  expect(await s.node("model")).toMatchObject({
    object: { type: "sklearn.linear_model._base.LinearRegression", repr: "LinearRegression()" },
    sizeBytes: pickle.length,
  });
  await expect.poll(() => r.folder.read("out/model.pickle")).toBe(pickle.toString());
});

test("an edit of the project's class makes its readers stale, though the pickle stays the same", async () => {
  const s = await withOwnClass();
  await s.complete();
  const { fingerprint } = await s.node("fit");
  expect(await s.value("out")).toBe(20);
  r.folder.replace("train/model.py", "slope = 2", "slope = 3");
  await s.complete({ upTo: "fit" });
  expect(await s.node("fit")).toMatchObject({ state: "fresh", fingerprint });
  expect(await s.node("out")).toMatchObject({ state: "stale", reason: "train/model.py was edited" });
  await s.complete();
  expect(await s.value("out")).toBe(30);
});

test("an object keeps what JSON cannot, has a value if it is plain, and rows if it is a table", async () => {
  const made = {
    odd: "{1: (np.nan, np.arange(2)), 'f': lambda x: x + 1, 'none': None}",
    plain: "{'r2': np.float64(0.5), 'id': 2**60}",
    frame: "pd.DataFrame({'v': [1.0, 3.0]}).describe()",
    nothing: "None",
  };
  const names = Object.keys(made);
  const s = await r.define({
    ...exactPipeline(
      { ...Object.fromEntries(names.map((name) => [name, object])), out: json },
      { make: { python: "t.py#make", outputs: names }, use: { python: "t.py#use", inputs: names, outputs: ["out"] } },
    ),
    "t.py": `import numpy as np, pandas as pd
def make(): return ${Object.values(made).join(", ")}
def use(odd, plain, frame, nothing): return [repr(odd[1]), odd["f"](1), type(plain["r2"]).__name__, frame.v["mean"], nothing]`,
  });
  await s.complete();
  expect(await s.value("out")).toEqual(["(nan, array([0, 1]))", 2, "float64", 2, null]);
  expect([await s.value("odd"), await s.value("plain")]).toEqual([undefined, { r2: 0.5, id: "1152921504606846976" }]);
  expect(JSON.parse(await downloaded(s, "plain", "json")).r2).toBe(0.5);
  expect([(await s.node("frame")).rowCount, (await s.rows("frame"))[1]]).toEqual([8, { index: "mean", v: 2 }]);
  expect(String(await downloaded(s, "frame", "csv"))).toMatch(/^index,v\ncount,2/);
  await expect(s.rows("odd")).rejects.toThrow("odd is not a table");

  r.folder.replace("t.py", "'none': None", "'open': open('t.py', 'a')");
  expect((await s.run()).jobs[0].error.message).toMatch(/returned a dict for odd, but it cannot be pickled/);
});

test("a pickle never comes in by upload, override, restore, import or a change of type", async () => {
  const s = await withOwnClass();
  await s.complete();
  const pickle = await downloaded(s, "fit");
  const { versionId: version } = await s.node("fit");
  await expect(s.upload("fit", pickle)).rejects.toThrow("loading a pickle can run code");
  await expect(r.api.stageUpload({ id: s.id, node: "fit", body: new Blob([pickle]) })).rejects.toThrow(
    "loading a pickle can run code",
  );
  await expect(r.api.restoreVersion({ id: s.id, node: "fit", body: { version } })).rejects.toThrow(
    "loading a pickle can run code",
  );
  await expect(s.set("fit", 1)).rejects.toThrow("fit must be an object that a task made");
  const imported = async (archive: Blob) => {
    const { notes, nodes } = await r.api.importScenario({ body: archive });
    expect(notes).toEqual([expect.stringContaining("fit was left out")]);
    return nodes.map(({ state, value }) => [state, value]);
  };
  expect(await imported(await (await r.api.exportScenario({ id: s.id })).blob())).toEqual([
    ["empty", undefined],
    ["stale", 20],
  ]);

  const asFile = await withOwnClass({ type: "file" });
  await asFile.upload("fit", pickle);
  const archive = await (await r.api.exportScenario({ id: asFile.id })).blob();
  await withOwnClass();
  await expect(asFile.run()).rejects.toThrow("fit holds a file, but its type is now object");
  expect((await imported(archive))[0]).toEqual(["empty", undefined]);
});

test("only Python reads or makes an object", () => {
  const tasks = { t: { typescript: "t.ts#f", outputs: ["o"] }, q: { submit: "q.py", inputs: ["o"] } };
  const bytes = Buffer.from(JSON.stringify(exactPipeline({ o: object }, tasks)["rookery.yaml"]));
  expect(parseProject({ bytes, file: "rookery.yaml" }).problems.map(({ message }) => message)).toEqual([
    "o is a Python object, which only a python or pyspark function, or a notebook, can create.",
    "o is a Python object, which only a python or pyspark function, or a notebook, can read.",
  ]);
});

test("matplotlib, seaborn and Plotly figures are stored, downloaded and imported", async () => {
  const names = ["plain", "axes", "grid", "live"];
  const s = await r.define({
    ...exactPipeline(
      { ...Object.fromEntries(names.map((name) => [name, figure])), out: json },
      {
        draw: { python: "t.py#draw", outputs: names },
        use: { python: "t.py#use", inputs: ["live"], outputs: ["out"] },
      },
      { env: WITH_PACKAGES },
    ),
    "t.py": `def draw():
    import matplotlib.pyplot as plt, plotly.graph_objects as go, seaborn
    axes = seaborn.heatmap([[1, 2]])
    return plt.figure(), axes, seaborn.relplot(x=[1], y=[2]), go.Figure(go.Bar(x=["a"], y=[3]))
def use(live): return list(live.data[0].y)`,
  });
  await s.complete();
  for (const name of names.slice(0, 3)) expect((await downloaded(s, name, "png")).toString("latin1", 1, 4)).toBe("PNG");
  expect(JSON.parse(await downloaded(s, "live", "json")).data).toEqual([{ type: "bar", x: ["a"], y: [3] }]);
  expect(await s.value("out")).toEqual([3]);
  await expect(downloaded(s, "live", "png")).rejects.toThrow("it downloads as json, not as png");
  const { nodes } = await r.api.importScenario({ body: await (await r.api.exportScenario({ id: s.id })).blob() });
  expect(nodes.map((node) => node.figure)).toEqual(["png", "png", "png", "json", undefined]);

  r.folder.write({ "t.py": "def draw(): return 1, 2, 3, 4" });
  expect((await s.run()).jobs[0].error.message).toContain(
    "returned an int for plain, but a figure must be a matplotlib",
  );
});
