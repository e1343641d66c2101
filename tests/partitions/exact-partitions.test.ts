import { expect, test } from "vitest";
import { computed } from "../support/days";
import { exactPipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";

/** A function under `each` gets the rows and the types that it would get without it. */

const r = await sharedRookery();

const LOOK = `import pandas as pd
def look(t):
    parts = [t[t["k"] == k] for k in sorted(set(t["k"]))]
    numbered = [part.reset_index(drop=True) if isinstance(t.index, pd.RangeIndex) else part for part in parts]
    return pd.DataFrame({"seen": [repr([part.dtypes.to_dict(), part.index.tolist(), part.index.names, part.values.tolist()]) for part in numbered]})
`;

function bothWays(t: object, files: object, tasks: object = {}) {
  const look = (output: string) => ({ python: "f.py#look", inputs: ["t"], outputs: [output] });
  return r.define({
    ...exactPipeline(
      {
        t: { type: "table", ...t },
        last: { type: "integer", default: 3 },
        split: { type: "table" },
        whole: { type: "table" },
      },
      { ...tasks, a: { ...look("split"), each: "k" }, b: look("whole") },
    ),
    "f.py": LOOK,
    ...files,
  });
}

async function expectSame(s, partitions: number) {
  const [split, whole] = await Promise.all(
    ["split", "whole"].map(async (name) => (await s.rows(name)).map(({ seen }) => seen)),
  );
  expect([split, split.length]).toEqual([whole, partitions]);
}

test.each([
  [
    "an index and categories",
    `{"k": [*"aab"], "size": pd.Categorical([*"SLS"], [*"SML"], ordered=True), "n": [1, 2, last]}, pd.Index([10, 20, 30], name="id")`,
  ],
  [
    "exact types",
    `{"k": [*"aab"], "n": pd.array([1, None, last], "Int8"), "at": pd.to_datetime([1, 2, 3]), "any": [(1, 2), "x", None], 7: 0.5}`,
  ],
  ["a negative zero", `{"k": [-0.0, 0.0, 1.0], "n": [1, 2, last]}`],
])("a table from pandas keeps %s, and a changed row computes its partition alone", async (_, frame) => {
  const make = { python: "make.py#make", inputs: ["last"], outputs: ["t"] };
  const s = await bothWays(
    { write: { partitionBy: ["k"] } },
    { "make.py": `import pandas as pd\ndef make(last): return pd.DataFrame(${frame})` },
    { make },
  );
  expect(await computed(s)).toContain("2/2");
  await expectSame(s, 2);
  await s.set("last", 4);
  expect(await computed(s)).toContain("1/2");
  await expectSame(s, 2);
});

test("a null in one partition gives the column a nullable type in all, for as long as it is there", async () => {
  const files = { "days/k=a/p.csv": "n,ok\n1,true\n", "days/k=b/p.csv": "n,ok\n2,false\n" };
  const s = await bothWays({ format: "csv", path: "days" }, files);
  for (const [text, count] of [
    ["n,ok\n3,true\n", "3/3"],
    ["n,ok\n3,\n,true\n", "3/3"],
    ["n,ok\n4,true\n", "1/3"],
  ]) {
    r.folder.write({ "days/k=c/p.csv": text });
    expect(await computed(s)).toContain(count);
    await expectSame(s, 3);
  }
});

test("a negative zero is in one partition for a query too", async () => {
  const nodes = { t: { type: "table", write: { partitionBy: ["k"] } }, out: { type: "table" } };
  const s = await r.define({
    ...exactPipeline(nodes, {
      make: { python: "make.py#make", outputs: ["t"] },
      count: { sql: "count.sql", engine: "duckdb", each: "k", inputs: ["t"], outputs: ["out"] },
    }),
    "make.py": "import pandas as pd\ndef make(): return pd.DataFrame({'k': [-0.0, 0.0], 'v': [1, 2]})",
    "count.sql": "SELECT sum(v)::INT AS total FROM t",
  });
  await s.complete();
  expect(await s.rows("out")).toEqual([{ total: 3, k: 0 }]);
});

test("two spellings of one value are refused with both, and match once the column has one type", async () => {
  const project = (columns?: object) => ({
    ...exactPipeline(
      {
        sales: { type: "table", format: "csv", path: "sales" },
        costs: { type: "table", format: "csv", path: "costs", columns },
        out: { type: "table" },
      },
      { join: { python: "join.py#join", each: "month", inputs: ["sales", "costs"], outputs: ["out"] } },
    ),
    "join.py": "def join(sales, costs): return sales.merge(costs, on='month', how='left')",
    "sales/month=1/p.csv": "sold\n5\n",
    "costs/month=01/p.csv": "cost\n3\n",
  });
  expect((await (await r.define(project())).run()).jobs[0].error.message).toContain(
    "sales has month=1 where costs has month=01",
  );
  const s = await r.define(project({ cost: "integer", month: "integer" }));
  await s.complete();
  expect(await s.rows("out")).toEqual([{ sold: 5, month: 1, cost: 3 }]);
});
