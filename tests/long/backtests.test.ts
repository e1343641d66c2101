import { execa } from "execa";
import { expect, test } from "vitest";
import { exactPipeline } from "../support/folder";
import { toolchain } from "../support/java";
import { sharedRookery } from "../support/rookery";
import { studying } from "../support/studying";

/** Back-tests, against a plain pandas loop over the same functions. */

const r = await sharedRookery();
const { ask, begin, ended, plan } = studying(r);

const STEPS = `import pandas as pd
def by_month(orders):
    month = pd.to_datetime(orders.day).dt.to_period("M").dt.to_timestamp()
    return orders.assign(month=month).groupby(["month", "shop"], as_index=False).units.sum()
def predict(monthly):
    if monthly.month.nunique() < 2: raise ValueError("too little history")
    level = monthly.sort_values("month").groupby("shop").tail(2).groupby("shop").units.mean()
    months = [monthly.month.max() + pd.DateOffset(months=n) for n in (1, 2, 3)]
    return pd.concat(level.reset_index().assign(month=month) for month in months).reset_index(drop=True)
`;

const day = (n: number) => new Date(Date.UTC(2026, 0, 1 + n)).toISOString().slice(0, 10);
/** Days 0 to 180 are January to June. */
const orders = (days: number, perDay = 2, unitsOf = (n: number) => 1 + ((n * 7) % 13) + (n % 2) * Math.floor(n / 50)) =>
  [
    "day,shop,units",
    ...Array.from({ length: days * perDay }, (_, n) => `${day(Math.floor(n / perDay))},${"AB"[n % 2]},${unitsOf(n)}`),
  ].join("\n");

const table = { type: "table" };
const project = (files = {}, nodes = {}, tasks = {}) => ({
  ...exactPipeline(
    { orders: { ...table, format: "csv", path: "orders.csv" }, monthly: table, forecast: table, ...nodes },
    {
      by_month: { python: "steps.py#by_month", inputs: ["orders"], outputs: ["monthly"] },
      predict: { python: "steps.py#predict", inputs: ["monthly"], outputs: ["forecast"] },
      ...tasks,
    },
  ),
  "steps.py": STEPS,
  "orders.csv": orders(181),
  ...files,
});
const CUTOFFS = ["2026-03-31", "2026-04-30", "2026-05-31"];
const QUESTION = {
  kind: "backtest",
  time: "orders.day",
  cutoffs: CUTOFFS,
  output: "forecast.units",
  actual: "monthly.units",
  by: ["month", "shop"],
};

const LOOP = `import json
from steps import *
orders = pd.read_csv("orders.csv")
actual, parts = by_month(orders), []
for cutoff in ${JSON.stringify(CUTOFFS)}:
    seen = by_month(orders[orders.day <= cutoff])
    last = seen[seen.month == seen.month.max()].set_index("shop").units
    rows = predict(seen).merge(actual, on=["month", "shop"], suffixes=("", "_actual"))
    parts.append(rows.assign(cutoff=cutoff, naive=rows.shop.map(last), horizon=rows.month.dt.month - int(cutoff[5:7])))
rows = pd.concat(parts)
def score(rows):
    size = rows.units_actual.abs().sum()
    return [(rows.units - rows.units_actual).abs().sum() / size, (rows.units - rows.units_actual).sum() / size, (rows.naive - rows.units_actual).abs().sum() / size]
print(json.dumps([[score(rows)], *([score(each) for _, each in rows.groupby(key)] for key in ("cutoff", "horizon", "shop"))]))`;

async function expectPandasScores(result) {
  const { stdout } = await execa(r.ctx.settings.toolchain.python, ["-B", "-c", LOOP], { cwd: r.folder.dir });
  const series = result.series.toSorted((a, b) => a.group.shop.localeCompare(b.group.shop));
  const ours = [[result], result.cutoffs, result.horizons, series].map((scores) =>
    scores.map(({ wape, bias, naive }) => [wape, bias, naive.wape].map((each) => expect.closeTo(each, 10))),
  );
  expect(JSON.parse(stdout)).toEqual(ours);
}

test("the scores are those of a pandas loop, and rows with no actual yet are counted", async () => {
  await r.define(project());
  const { result, summary } = await ask(QUESTION);
  await expectPandasScores(result);
  expect([result.rows, result.unmatched, result.warnings]).toEqual([12, 6, []]);
  expect(summary).toMatch(
    /^Over 3 cut-offs, the forecast of units was [\d.]+% too low overall and missed by [\d.]+% on average, where repeating the last period would have missed by [\d.]+%\.$/,
  );
});

test.each([
  ["dates", {}, ""],
  ["text that pandas read", { read: { pandas: true } }, ""],
  ["timestamps", {}, " 23:59:59"],
])(
  "changing the rows after a cut-off, or those with no date, changes none of its forecasts: %s",
  async (_, more, time) => {
    const forecasts = async (later: number) => {
      const text = `${orders(181, 2, (n) => (n < 180 ? 1 + (n % 5) : later)).replace(/\d{4}-\d\d-\d\d/g, `$&${time}`)}\n,A,${later}`;
      await r.define(
        project({ "orders.csv": text }, { orders: { ...table, format: "csv", path: "orders.csv", ...more } }),
      );
      return (await ask(QUESTION)).result.cutoffs.map(({ forecast }) => forecast);
    };
    const [before, after] = [await forecasts(3), await forecasts(900)];
    // The last two months of the first 90 days have 118 rows.
    const lastTwo = Array.from({ length: 118 }, (_, n) => 1 + ((n + 62) % 5)).reduce((a, b) => a + b);
    expect([after[0], before[0][0]]).toEqual([before[0], { period: "2026-04-01", value: lastTwo / 2 }]);
    expect(after[1]).not.toEqual(before[1]);
  },
);

test("a new month costs one more cut-off, also in a table of several row groups, on Spark and with partitions", async () => {
  const onSpark =
    "SELECT trunc(day, 'month') AS month, shop, sum(units) AS units FROM orders GROUP BY ALL ORDER BY ALL";
  const tasks = { by_month: { sql: "monthly.sql", inputs: ["orders"], outputs: ["monthly"] } };
  const steps = STEPS.replace(
    "    if monthly",
    "    monthly = monthly.assign(month=pd.to_datetime(monthly.month))\n    if monthly",
  );
  const lines = orders(181, 3000).split("\n");
  const month = (n: number) => ({
    [`orders/part=${n}/rows.csv`]: [lines[0], ...lines.filter((line) => line.startsWith(`2026-0${n}`))].join("\n"),
  });
  const files = {
    "monthly.sql": onSpark,
    "steps.py": steps,
    "orders.csv": lines.join("\n"),
    ...Object.assign({}, ...[1, 2, 3, 4, 5].map(month)),
  };
  await r.define(project(files, { orders: { ...table, format: "csv", path: "orders" } }, tasks));
  await ask({ ...QUESTION, cutoffs: CUTOFFS.slice(0, 2) });
  r.folder.write(month(6));
  const { computed, result } = await ask(QUESTION);
  await expectPandasScores(result);
  // The rules are applied four times. Then by_month runs for the actuals, and both tasks for the new cut-off.
  expect(computed).toBe(4 + 1 + 2);
});

test("a failed cut-off is shown, and actuals of zero give no share", async () => {
  await r.define(project({ "orders.csv": orders(181, 2, (n) => (n < 180 ? 5 : 0)) }));
  const { result, summary } = await ask({ ...QUESTION, cutoffs: ["2026-01-31", "2026-03-31"] });
  expect(result.cutoffs).toMatchObject([
    { cutoff: "2026-01-31", wape: null, error: expect.stringContaining("too little history") },
    { cutoff: "2026-03-31", wape: null, bias: null, rows: 6 },
  ]);
  expect(summary).toMatch(/was always 0.* 1 of 2 cut-offs failed/);
  expect((await ended({ ...QUESTION, cutoffs: ["2026-06-30"] })).error).toContain(
    "No row of the forecast has an actual.",
  );
});

test("a file input, a table with numbered months and another file that is opened get warnings too", async () => {
  const steps = STEPS.replace(
    "def predict(monthly):",
    'def predict(monthly, raw, targets):\n    pd.read_csv("later.csv")',
  );
  await r.define(
    project(
      { "steps.py": steps, "targets.csv": "month,units\n202606,1", "later.csv": "n\n1" },
      { raw: { type: "file", path: "orders.csv" }, targets: { ...table, format: "csv", path: "targets.csv" } },
      { predict: { python: "steps.py#predict", inputs: ["monthly", "raw", "targets"], outputs: ["forecast"] } },
    ),
  );
  expect((await ask(QUESTION)).result.warnings).toEqual(
    [/^raw is read in full/, /^targets .* its column month may date/, /^predict reads later\.csv/].map((each) =>
      expect.stringMatching(each),
    ),
  );
});

test("another dated input and a direct read of the file get warnings", async () => {
  const steps = STEPS.replace("def predict(monthly):", 'def predict(monthly, weather):\n    pd.read_csv("orders.csv")');
  const s = await r.define(
    project(
      { "steps.py": steps, "weather.csv": "on,rain\n2026-01-01,1\n2026-06-01,2" },
      { weather: { ...table, format: "csv", path: "weather.csv" } },
      { predict: { python: "steps.py#predict", inputs: ["monthly", "weather"], outputs: ["forecast"] } },
    ),
  );
  const [dated, direct] = [
    expect.stringMatching(/^weather is read in full by predict.*add weather\.on to time/),
    expect.stringMatching(/^predict reads orders\.csv directly/),
  ];
  expect([(await plan(QUESTION)).warnings, (await ask(QUESTION)).result.warnings]).toEqual([[dated], [dated, direct]]);
  expect((await ask({ ...QUESTION, time: ["orders.day", "weather.on"] })).result.warnings).toEqual([direct]);
  await expect(begin({ ...QUESTION, time: "orders.shop" })).rejects.toThrow("Use orders.day.");
  await expect(begin({ ...QUESTION, output: "monthly.units", time: "weather.on" })).rejects.toThrow(
    "does not depend on weather",
  );
  expect((await r.api.listStudyTables({ id: s.id })).items[0]).toEqual({
    node: "orders",
    measures: ["units"],
    dimensions: ["day", "shop"],
    dates: [
      {
        column: "day",
        last: "2026-06-30",
        cutoffs: ["2026-01-31", "2026-02-28", "2026-03-31", "2026-04-30", "2026-05-31"],
      },
    ],
  });
});

async function asWorkbook(csv: string) {
  const script = `import sys, pandas as pd
pd.read_csv(sys.stdin, parse_dates=["month"]).to_excel(sys.stdout.buffer, index=False, engine="xlsxwriter")`;
  const options = { input: csv, encoding: "buffer", stripFinalNewline: false } as const;
  return (await execa(toolchain.python, ["-c", script], options)).stdout;
}

test.each([
  ["a clean file", {}, (text) => text],
  ["a file that needs cleaning", {}, (text) => `Orders\n\n${text.replaceAll(",", ";")}`],
  ["a file that pandas reads", { read: { pandas: true } }, (text) => text],
  ["a workbook", { format: "excel", path: "monthly.xlsx" }, asWorkbook],
])("the actuals can be the input that is cut off: %s", async (_, more, written) => {
  const rows = [1, 2, 3, 4].flatMap((month) => [`2026-0${month}-01,A,${10 * month}`, `2026-0${month}-01,B,5`]);
  await r.define({
    ...exactPipeline(
      { monthly: { ...table, format: "csv", path: "monthly.csv", ...more }, forecast: table },
      { predict: { python: "steps.py#from_file", inputs: ["monthly"], outputs: ["forecast"] } },
    ),
    "steps.py": `${STEPS}def from_file(monthly): return predict(monthly.assign(month=pd.to_datetime(monthly.month)))`,
    [more.path ?? "monthly.csv"]: await written(["month,shop,units", ...rows].join("\n")),
  });
  const { result } = await ask({ ...QUESTION, time: "monthly.month", cutoffs: ["2026-03-31"] });
  // For April, A is forecast at 25 and sells 40. B is forecast at 5 and sells 5.
  expect([result.rows, result.wape]).toEqual([2, expect.closeTo(15 / 45, 10)]);
});
