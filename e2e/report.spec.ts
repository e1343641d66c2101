import { writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect } from "@playwright/test";
import { WITH_PACKAGES } from "@/tests/support/folder";
import { downloaded, parts, test } from "./fixtures";

const BOARD = `  board:
    nodes:
      rate: { type: number, title: Rate, default: 2 }
      step: { type: integer, default: 1 }
      total: { type: number, title: Total, unit: kg }
      days: { type: table, chart: { type: bar, x: day, y: [sold, back], stack: true } }
      plot: { type: figure }
    tasks:
      work: { python: board.py#work, inputs: [rate, step], outputs: [total, days] }
      draw: { python: board.py#draw, outputs: [plot], env: ${JSON.stringify(WITH_PACKAGES)} }
`;
const CODE = `import pandas as pd
def work(rate, step):
    return 1000 * rate + step, pd.DataFrame({"day": pd.date_range("2024-01-01", periods=3), "sold": rate, "back": 1})
def draw():
    import plotly.graph_objects as go
    return go.Figure(go.Bar(x=["</script><b>a"], y=[1]))
`;

let before: string;
test.beforeAll(({ rookery: { folder } }) => {
  before = folder.read("rookery.yaml");
  folder.write({ "rookery.yaml": before + BOARD, "board.py": CODE });
});
test.afterAll(async ({ rookery: { api, folder } }) => {
  for (const { id } of (await api.listScenarios({ query: { pipeline: "board" } })).items)
    await api.deleteScenario({ id });
  folder.write({ "rookery.yaml": before });
});

test("a report follows its inputs, fits a phone, and is saved as a file that makes no requests", async ({
  page,
  rookery,
  browser,
}) => {
  const { button, field } = parts(page);
  const made = (name: string) => rookery.api.createScenario({ body: { pipeline: "board", name } });
  const [plan, own] = [await made("Plan"), await made("Mine")];
  await rookery.api.submitRun({ id: plan.id, body: {}, query: { wait: true } });
  await page.goto(`/scenarios/${own.id}`);
  await page.getByRole("link", { name: "Report" }).click();
  await expect(page.getByRole("main").getByRole("alert")).toContainText("lacks answers");
  await button("Baseline").click();
  await page.getByRole("option", { name: /^Plan/ }).click();
  await field("Rate").fill("3");
  await field("Rate").press("Enter");
  await expect(page.getByRole("article", { name: "Total" })).toContainText("3,001 kg+1,000 (+50.0%)");
  await expect(page.getByRole("main").getByRole("alert")).toBeHidden();
  await expect(field("Legend").getByRole("listitem")).toHaveText([
    "Mine · sold",
    "Mine · back",
    "Baseline: Plan · sold",
    "Baseline: Plan · back",
  ]);
  const colors = await field("Legend")
    .locator("li > span:first-child")
    .evaluateAll((swatches) => swatches.map(({ style }) => style.background));
  expect(colors[0]).not.toBe(colors[1]);
  expect(colors.slice(2)).toEqual(colors.slice(0, 2).map((own) => expect.stringContaining(`${own} 40%`)));
  await page.setViewportSize({ width: 360, height: 700 });
  await expect.poll(() => page.getByRole("main").evaluate((main) => main.scrollWidth)).toBe(360);

  const path = rookery.folder.path("../saved.html");
  writeFileSync(path, await downloaded(page, () => page.getByRole("link", { name: "Save as HTML" }).click()));
  await page.emulateMedia({ media: "print" });
  await expect(button("Run")).toBeHidden();

  const alone = await browser.newPage({ offline: true });
  const seen: string[] = [];
  alone.on("request", (request) => seen.push(request.url()));
  alone.on("console", (line) => line.type() === "error" && seen.push(line.text()));
  await alone.goto(pathToFileURL(path).href);
  await expect(alone.getByRole("region", { name: "Inputs" })).toContainText("Rate3 (baseline: 2)");
  await expect(alone.locator("rect[data-value]")).toHaveCount(12);
  await expect(alone.locator(".plotly .point")).toHaveCount(1);
  expect(seen).toEqual([pathToFileURL(path).href]);
  await alone.close();
});

test("a baseline can be searched for, the page survives its deletion, and a saved file has the value just typed @long", async ({
  page,
  rookery: { api },
}) => {
  const { button, field } = parts(page);
  const made = (name: string) => api.createScenario({ body: { pipeline: "board", name } });
  const oldest = await made("Oldest plan");
  for (let n = 0; n < 55; n++) await made(`Newer ${n}`);
  const [own, third] = [await made("Mine"), await made("Third")];
  await page.goto(`/scenarios/${own.id}/report`);
  await button("Baseline").click();
  await page.getByRole("combobox").fill("oldest");
  await page.getByRole("option", { name: /^Oldest plan/ }).click();
  await expect(page.getByText("Changes are against Oldest plan.")).toBeVisible();
  await api.deleteScenario({ id: oldest.id });
  await page.reload();
  await expect(page.getByText("The baseline has been deleted")).toBeVisible();

  await field("Rate").fill("7");
  const saved = String(await downloaded(page, () => page.getByRole("link", { name: "Save as HTML" }).click()));
  expect([saved.includes("7,001 kg"), saved.includes("is stale")]).toEqual([true, false]);

  await page.goto(`/compare?id=${oldest.id}&id=${own.id}&id=${third.id}`);
  await expect(page.getByText("1 scenario of this comparison has been deleted.")).toBeVisible();
  await expect(field("Side by side").getByRole("columnheader")).toHaveText(["1Mine", "2Third"]);
});

test("a sweep of two inputs has a heat map and one row in the list, and a comparison has one chart @long", async ({
  page,
  rookery,
}) => {
  const body = { pipeline: "board", name: "Grid", values: { rate: [1, 2.5], step: [0, 1, 2] } };
  const { scenarios } = await rookery.api.createSweep({ body, query: { wait: true } });
  await page.goto("/?pipeline=board");
  await expect(page.getByRole("row", { name: /Grid/ })).toContainText("List its 6 scenarios");
  await page.getByRole("row", { name: /Grid/ }).getByRole("link", { name: "Grid", exact: true }).click();
  const cells = parts(page).field("Heat map of Total").getByRole("link");
  await expect(cells).toHaveText(["1,000 kg", "2,500 kg", "1,001 kg", "2,501 kg", "1,002 kg", "2,502 kg"]);
  await page.goto(`/compare?id=${scenarios[0].id}&id=${scenarios[5].id}`);
  await expect(parts(page).field("Chart of days").locator("rect[data-value]")).toHaveCount(12);
});

test("a divider is dragged, remembered, and put back @long", async ({ page, lab }) => {
  await lab();
  const width = async () => (await page.getByRole("region", { name: "Inputs" }).boundingBox()).width;
  const divider = page.getByRole("separator", { name: "Resize the inputs" });
  await divider.hover();
  await page.mouse.down();
  await page.mouse.move(400, 300);
  await page.mouse.up();
  await page.reload();
  expect(await width()).toBeCloseTo(400, -1);
  await divider.dblclick();
  expect(await width()).toBe(256);
});
