import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { exactPipeline, GATE } from "../support/folder";
import { sharedRookery, statuses } from "../support/rookery";
import { studying } from "../support/studying";

const r = await sharedRookery();
const SALES = "shop,day,amount\n007,2024-01-01,5\n007,2024-01-01,-2\n7,2024-01-02,\n,2024-01-03,9\n,2024-01-03,1\n";
const csv = (path: string, checks?: object[]) => ({ type: "table", format: "csv", path, checks });
let salt = 0;

/** `copy` computes `kept` from `sales` and adds a line to ran.log. `count` computes `total` from `kept`. */
function project({ sales, kept }: { sales?: object[]; kept?: object[] }, code = String(++salt)) {
  const nodes = {
    sales: csv("sales.csv", sales),
    shops: csv("shops.csv"),
    extra: { type: "number", default: 0 },
    kept: { type: "table", path: `out${code}/kept.parquet`, checks: kept },
    total: { type: "number" },
  };
  const tasks = {
    copy: { typescript: "t.ts#copy", inputs: ["sales"], outputs: ["kept"] },
    count: { typescript: "t.ts#count", inputs: ["kept", "extra"], outputs: ["total"] },
  };
  return {
    ...exactPipeline(nodes, tasks),
    ...{
      "sales.csv": SALES,
      "shops.csv": "id\n007\nx\n",
      "refunds.sql": "SELECT amount FROM kept WHERE amount < 0; -- refunds",
    },
    "t.ts": `import { appendFileSync } from "node:fs";
export function copy({ sales }) { appendFileSync("ran${code}.log", "."); return sales; }
export const count = ({ kept, extra }) => kept.length + extra;`,
  };
}
const errorOf = async (s) => (await s.run()).jobs.find(({ error }) => error)?.error;

test.each([
  [{ not_null: "amount" }, "amount\n1.5\nNaN\n", "in 1 row"],
  [{ column: "refund", min: 0 }, "item,refund\na,\nb,\n", undefined],
  [{ column: "refund", in: [1, 2] }, "item,refund\na,\n", undefined],
  [{ column: "refund", min: 0 }, "item,refund\n", undefined],
  [{ sql: "own.sql" }, "item,refund\na,\n", undefined],
  [{ column: "code", max: 7 }, "code\n007\n008\nnone\n", "in 2 rows"],
  [{ column: "day", min: "2024-01-15" }, "day\n9/1/2020\nunknown\n2024-02-01\n", "in 2 rows"],
  [{ column: "code", in: [7] }, "code\n007\n7\nx\n", "in 2 rows"],
])("%j checks the values in %j, regardless of their detected type", async (check, text, message) => {
  const files = { "sales.csv": text, "own.sql": "FROM sales WHERE refund < 0" };
  const error = await errorOf(await r.define({ ...project({ sales: [check] }), ...files }));
  expect(error?.message).toEqual(message && expect.stringContaining(message));
});

test("a limit without an offset is in the column's own time zone, as in pandas", async () => {
  const checks = (column: string) => [
    { column, min: "2024-01-01", max: "2024-01-01 00:30" },
    { column, in: ["2024-01-01T00:30:00"] },
    { column, min: "2024-01-01T00:00:00Z", severity: "warn" },
  ];
  const s = await r.define({
    ...exactPipeline(
      { t: { type: "table", checks: [...checks("oslo"), ...checks("fixed")] } },
      { f: { python: "f.py#f", outputs: ["t"] } },
    ),
    "f.py": `import pandas as pd
def f(): return pd.DataFrame({"oslo": [pd.Timestamp("2024-01-01 00:30", tz="Europe/Oslo")], "fixed": [pd.Timestamp("2024-01-01 00:30+05:30")]})`,
  });
  const [job] = (await s.run()).jobs;
  expect([job.error, job.note.match(/at least 2024-01-01T00:00:00Z" in 1 row/g)?.length]).toEqual([undefined, 2]);
});

test.each([
  [{ not_null: ["amount", "shop"] }, 'fails the check "not_null: amount, shop" in 3 rows:'],
  [{ unique: ["shop", "day"] }, 'fails the check "unique: shop, day" in 2 rows: {"shop":"007","day":"2024-01-01"'],
  [{ column: "amount", min: 0 }, '"amount: at least 0" in 1 row: {"shop":"007","day":"2024-01-01","amount":-2}.'],
  [{ column: "day", max: "2023-12-31" }, "in 5 rows, such as"],
  [{ column: "shop", in: "shops.id" }, '"shop in shops.id" in 1 row: {"shop":"7"'],
  [{ column: "amount", in: [5, 9, 1] }, "in 1 row:"],
  [{ rows: { min: 6 } }, '"rows: at least 6": it has 5 rows.'],
  [{ not_null: "amuont" }, 'cannot be evaluated: The table has no column "amuont"'],
])("%j blocks a file at a path before its reader runs, and an upload with a 422", async (check, message) => {
  const s = await r.define(project({ sales: [check] }));
  expect(await errorOf(s)).toEqual({ code: "check_failed", message: expect.stringContaining(message) });
  expect(r.folder.read(`ran${salt}.log`)).toBe("");
  await expect(s.upload("sales", SALES)).rejects.toMatchObject({
    status: 422,
    message: expect.stringContaining(message),
  });
  expect((await s.node("sales")).overridden).toBe(false);
});

test("a blocked output is not published, and no edit of its checks computes it again", async () => {
  const withChecks = (...kept: object[]) => r.folder.write(project({ kept }, "once"));
  withChecks({ sql: "refunds.sql" });
  const s = await r.scenario();
  for (const _ of ["computed", "remembered"]) {
    const run = await s.run();
    expect([statuses(run), run.jobs[0].error.message]).toEqual([
      { copy: "failed", count: "abandoned" },
      'kept fails the check "refunds.sql" in 1 row: {"amount":-2}.',
    ]);
  }
  expect([(await s.node("kept")).state, existsSync(r.folder.path("outonce"))]).toEqual(["empty", false]);

  r.folder.replace("refunds.sql", "< 0", "< -5");
  expect(await s.complete()).toEqual({ copy: "skipped", count: "completed" });
  expect((await s.node("total")).state).toBe("fresh");

  withChecks({ column: "shop", in: "shops.id" });
  expect(await s.node("total")).toMatchObject({ state: "stale", reason: expect.stringContaining("a check of kept") });
  expect((await errorOf(s)).message).toContain("shop in shops.id");
  await s.upload("shops", "id\n007\n7\n");
  expect(await s.complete()).toEqual({ copy: "skipped", count: "skipped" });
  expect([r.folder.read("ranonce.log"), await s.value("total")]).toEqual([".", 5]);
});

test("a warning is on the node, on what follows from it, on the job and in the report, also when reused", async () => {
  const s = await r.define(project({ sales: [{ column: "amount", min: 0, severity: "warn" }] }));
  const warning = expect.stringContaining('sales fails the check "amount: at least 0" in 1 row');
  for (const status of ["completed", "skipped"])
    expect((await s.run()).jobs[0]).toMatchObject({ status, note: warning });
  expect((await s.get()).nodes.filter(({ warnings }) => warnings)).toMatchObject(
    ["sales", "kept", "total"].map((name) => ({ name, state: "fresh", warnings: [warning] })),
  );
  expect(await (await r.api.saveReport({ id: s.id })).text()).toContain("amount: at least 0");
  await s.upload("sales", "shop,day,amount\na,2024-01-01,1\n");
  await s.complete();
  expect((await s.node("total")).warnings).toBeUndefined();
});

test("a query of an input waits for the table that it names, and can read no other file", async () => {
  const nodes = { sales: csv("sales.csv", [{ sql: "known.sql" }]), known: { type: "table" }, n: { type: "number" } };
  const tasks = {
    count: { typescript: "t.ts#count", inputs: ["sales"], outputs: ["n"] },
    list: { typescript: "t.ts#list", outputs: ["known"] },
  };
  const s = await r.define({
    ...exactPipeline(nodes, tasks),
    "known.sql": "FROM sales WHERE shop NOT IN (SELECT id FROM known)",
    "t.ts": 'export const count = ({ sales }) => sales.length; export const list = () => [{ id: "007" }];',
  });
  await s.upload("sales", SALES);
  const run = await s.run({ upTo: "n" });
  expect([statuses(run), run.jobs[1].error.message]).toEqual([
    { list: "completed", count: "failed" },
    expect.stringContaining("in 1 row"),
  ]);
  r.folder.write({ "known.sql": `FROM read_text('${r.folder.path("t.ts")}') WHERE false` });
  expect((await errorOf(s)).message).toContain("cannot be evaluated: Permission Error");
});

test("two pipelines that share a task each apply their own checks", async () => {
  const tasks = { make: { typescript: "t.ts#make", outputs: ["rows"] } };
  const pipelines = {
    p: { nodes: { rows: { type: "table" } }, tasks },
    strict: { nodes: { rows: { type: "table", checks: [{ rows: { min: 2 } }] } }, tasks },
  };
  const code = 'import { gate } from "./gate"; export const make = async () => (await gate("shared"), [{ a: 1 }]);';
  const lax = await (await r.define({ ...GATE, "rookery.yaml": { pipelines }, "t.ts": code })).submit();
  await r.reached("shared");
  const strict = await (await r.scenario({}, "strict")).submit();
  r.open("shared");
  expect([(await r.ended(lax)).status, (await r.ended(strict)).status]).toEqual(["completed", "failed"]);
});

test("checks also apply to a study's trials", async () => {
  const { ended } = studying(r);
  const question = { kind: "tornado", output: "total", inputs: { extra: { uniform: [0, 1] } } };
  r.folder.write(project({ kept: [{ column: "amount", in: "sales.amount" }] }, "studied"));
  expect((await ended(question)).result.bars).toMatchObject([{ low: 5, high: 6 }]);
  r.folder.write(project({ kept: [{ rows: { max: 1 } }] }, "studied"));
  expect((await ended(question)).error).toContain("rows: at most 1");
});

test.each([
  [{ not_null: "a", unique: "a" }, "takes one of"],
  [{ column: "a" }, "takes min and max, or else in"],
  [{ column: "a", in: "shop.id" }, "shops"],
  [{ sql: "none.sql" }, "none.sql does not exist"],
])("the invalid check %j is reported", async (check, message) => {
  r.folder.write(project({ sales: [check] }));
  expect((await r.api.listProjects({})).items[0].problems).toMatchObject([
    { message: expect.stringContaining(message) },
  ]);
});
