import { expect, test } from "vitest";
import { exactPipeline } from "../support/folder";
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

test("a pin beneath pandas and PyArrow is resolved together with them", async () => {
  const s = await project(["numpy<2"]);
  await s.complete();
  expect((await s.value("seen")).numpy).toMatch(/^1\./);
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
  [["pandas>=3"], /pandas>=3.*pandas<3/],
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
