import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { sha256 } from "@/server/platform/hash";
import { command } from "../support/command";
import { rookery, sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

const SALES = `day,shop,sold,back
2024-01-01,north,10,1
2024-01-01,south,20,2
2024-01-03,north,30,3
2024-01-03,north,2,
2024-01-09,,5,0
`;
const CODE = `export const work = ({ sales, rate, note }) =>
  ({ total: 1000 * rate, daily: sales, listed: [{ [note]: note, key: process.env.KEY }] });`;

function project(more = {}) {
  const nodes = {
    sales: { type: "table", format: "csv", path: "sales.csv" },
    rate: { type: "number", default: 2 },
    note: { type: "string", default: "note" },
    api_token: { type: "string", default: "typed-secret-1" },
    listed: { type: "table" },
    daily: { type: "table", chart: { type: "line", x: "day", y: ["sold", "back"], aggregate: "sum" } },
    total: { type: "number", title: "Total", unit: "g" },
  };
  const tasks = {
    work: { typescript: "t.ts#work", inputs: ["sales", "rate", "note"], outputs: ["listed", "daily", "total"] },
  };
  return {
    "rookery.yaml": {
      version: 2,
      env: { KEY: "${env:KEY}" },
      pipelines: { p: { frequency: "yearly", nodes, tasks, ...more } },
    },
    ...{ "sales.csv": SALES, "t.ts": CODE, ".env": "KEY=hidden-key-42" },
  };
}

const r = await sharedRookery();
const saved = async (id: string, baseline?: string) => (await r.api.saveReport({ id, query: { baseline } })).text();

test("a chart has a series for each column and each colour, and knows a time axis", async () => {
  const { id } = await r.define(project());
  async function drawn(query: object) {
    const { points, series, isOverTime } = await r.api.getChart({
      id,
      node: "sales",
      query: { aggregate: "sum", ...query },
    });
    return { series, isOverTime, points: points.map(({ x, y, series }) => [x, series, y].join()) };
  }
  expect(await drawn({ type: "line", x: "day", y: ["sold", "back"] })).toEqual({
    ...{ series: ["sold", "back"], isOverTime: true },
    points: [
      "2024-01-01,sold,30",
      "2024-01-01,back,3",
      "2024-01-03,sold,32",
      "2024-01-03,back,3",
      "2024-01-09,sold,5",
      "2024-01-09,back,0",
    ],
  });
  expect(await drawn({ type: "bar", x: "day", y: "sold", color: "shop" })).toMatchObject({
    series: ["north", "south", "null"],
    points: ["2024-01-01,north,10", "2024-01-01,south,20", "2024-01-03,north,32", "2024-01-09,null,5"],
  });
  expect((await drawn({ type: "bar", x: "shop", y: "sold" })).points).toEqual(["north,,42", "south,,20", "null,,5"]);
  expect((await drawn({ type: "scatter", x: "sold", y: "back", color: "shop" })).points.sort()).toEqual([
    "10,north,1",
    "20,south,2",
    "30,north,3",
    "5,null,0",
  ]);
  await expect(drawn({ type: "bar", x: "day", y: ["sold", "shop"] })).rejects.toThrow("shop is not one");
});

test("the default report has numbers, charts and tables in that order, compares with the primary, and lists its inputs", async () => {
  const [primary, s] = [await r.define(project()), await r.scenario({ rate: 4.05 })];
  await primary.change({ name: "Plan", primary: true });
  expect(await saved(s.id)).toContain("lacks answers that have not been computed");
  await Promise.all([primary.complete(), s.complete()]);
  const { layout } = await r.api.getReport({ id: s.id });
  expect(layout).toEqual([[{ node: "total" }], [{ node: "daily" }], [{ node: "listed" }]]);
  const html = await saved(s.id);
  for (const text of [
    "4,050 g",
    "+2,050 (+102.5%)",
    "against Plan",
    "Baseline: Plan · sold",
    "sales.csv",
    sha256(CODE),
    " UTC",
  ])
    expect(html).toContain(text);
  expect(html).not.toMatch(/role="alert"|<script|<link| src=/);
  expect(await saved(s.id, "none")).not.toContain("Plan");

  r.folder.write({ "t.ts": `${CODE}\n// edited` });
  const stale = await saved(s.id);
  expect([
    stale.includes("is stale, because t.ts was edited"),
    stale.includes(sha256(CODE)),
    stale.includes("102.5%"),
  ]).toEqual([true, true, false]);
});

test("in a saved report and comparison, users' text stays text and no secret is left", async () => {
  const hostile = '</title><script>alert(1)</script><img src="http://127.0.0.1:1/x">';
  const text = `# Sales\n**Bold** ${hostile} ![far](http://127.0.0.1:1/y.png) [go](javascript:alert(1))`;
  const report = [{ text }, { row: [{ node: "total" }, { node: "listed" }] }];
  const [a, b] = [
    await r.define(project({ report }), { note: hostile }),
    await r.scenario({ note: "db://me:url-secret@host" }),
  ];
  await a.change({ name: hostile, description: hostile });
  await Promise.all([a.complete(), b.complete()]);
  const compared = await r.api.saveComparison({ query: { id: [a.id, b.id] } });
  expect(compared.headers.get("content-disposition")).toMatch(/^attachment/);
  for (const html of [await saved(a.id, b.id), await compared.text()]) {
    expect(html).toContain("<h2>Sales</h2>\n<p><strong>Bold</strong> &lt;/title&gt;&lt;script&gt;");
    expect(html).toContain("(hidden)");
    expect(html).not.toMatch(/<script|<img|href="javascript|hidden-key-42|typed-secret-1|url-secret|Chart of/);
  }
  r.folder.write(project({ report: [{ node: "totl" }] }));
  expect((await r.api.listProjects({})).items[0].problems[0].message).toContain('There is no node "totl"');
});

test("the command line writes a report, and replaces no file @long", async () => {
  const { folder } = await rookery(project(), { worker: false });
  const { scenarioId } = JSON.parse((await command(folder, ["run", "p", "--json"])).stdout);
  await command(folder, ["report", scenarioId, "out.html"]);
  expect(readFileSync(folder.path("out.html"), "utf8")).toContain("2,000 g");
  expect((await command(folder, ["report", scenarioId, "out.html"])).stderr).toContain("exists already");
});

test("a sweep is one entry of a folded list, with its scenarios counted", async () => {
  r.folder.write(project());
  const sweep = await r.api.createSweep({
    body: { pipeline: "p", values: { rate: [5, 6, 7] } },
    query: { wait: true },
  });
  const { items, sweeps } = await r.api.listScenarios({ query: { fold: true } });
  expect(items.filter(({ sweepId }) => sweepId)).toHaveLength(1);
  expect(sweeps).toEqual([{ id: sweep.id, name: sweep.name, statuses: [{ status: "completed", scenarios: 3 }] }]);
});
