import { join } from "node:path";
import { test as base, expect } from "@playwright/test";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { createClient } from "@/server/contracts/client";
import { started } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { downloaded, parts } from "./fixtures";

/** Follows the retail example's README. With UPDATE_DOCS=1 it also takes the guides' screenshots. */

const MENU = "More about the scenario";

/** Computes the margins and the back-test's WAPE from the order lines, without Spark, DuckDB or Rookery. */
const IN_PANDAS = `import json, pandas as pd
from forecast import predict
orders, prices = pd.read_parquet("orders.parquet"), pd.read_excel("data/prices.xlsx")
orders["day"] = pd.to_datetime(orders.day)
def monthly(last):
    seen = orders[orders.day <= last]
    return seen.assign(month=seen.day.dt.to_period("M").dt.start_time).groupby(["month", "region", "category"], as_index=False).units.sum()
def margin(last, north):
    rows = predict(monthly(last)).merge(prices)
    return (rows.units * (rows.price * rows.region.map({"North": north}).fillna(1) - rows.unit_cost)).round(2).sum()
past = pd.concat(predict(monthly(last)) for last in pd.date_range("2026-07-31", periods=6, freq="ME"))
past = past.assign(month=pd.to_datetime(past.month)).merge(monthly("2027-01-31"), on=["month", "region", "category"])
wape = (past.units_x - past.units_y).abs().sum() / past.units_y.sum()
print(json.dumps([len(orders), margin("2026-12-31", 1), margin("2026-12-31", 1.05), margin("2027-01-31", 1), wape]))`;

base("a team plans January, and rolls the plan into February @long", async ({ page }) => {
  base.setTimeout(1_200_000);
  const folder = new Folder({}, "retail");
  const server = await started(folder, ["--port", "0", "--no-prewarm"]);
  const api = createClient(server.url);
  const { button, field, box, choose, dialog, status, outputs } = parts(page);
  const idInAddress = () => new URL(page.url()).pathname.split("/")[2];
  const picture = async (name: string) =>
    process.env.UPDATE_DOCS &&
    (await page.screenshot({ path: join(packageDir, "docs", "images", `retail-${name}.png`) }));
  async function run(): Promise<number> {
    await button("Run").click();
    // The first run installs scikit-learn and starts Spark, while other suites use the machine.
    await expect(status).toHaveText("Completed", { timeout: 480_000 });
    const { value } = await api.getNode({ id: idInAddress(), node: "margin" });
    await expect(outputs).toContainText(Math.round(value).toLocaleString("en-US"));
    return value;
  }
  async function ask(question: string, fill: () => Promise<void>) {
    await button("Ask").click();
    await dialog.getByLabel(question).check();
    await fill();
    await expect(dialog.getByRole("status", { name: "Estimate" })).toContainText("Each trial runs");
    await expect(dialog.getByRole("status", { name: "Estimate" })).toHaveAttribute("aria-busy", "false");
    await picture(`ask-${question.split(" ")[0].toLowerCase()}`);
    await dialog.getByRole("button", { name: "Ask" }).click();
    await expect(page.getByRole("status", { name: "Study status" })).toContainText(/completed/i, { timeout: 240_000 });
    return (await api.getStudy({ id: idInAddress() })).result;
  }
  try {
    await page.goto(server.url);
    await page.getByRole("link", { name: "follow the retail example" }).click();
    await expect(page.getByRole("heading", { name: "January" })).toBeVisible();
    await page.goBack();
    await button("New scenario").click();
    await field("Name").fill("Base");
    await dialog.getByLabel(/^Date/).fill("2027-01-15");
    await button("Create scenario").click();
    await expect(page).toHaveURL(/\/scenarios\//);
    const [january, margins] = [idInAddress(), [await run()]];
    await picture("base");

    await choose(MENU, "New variant…");
    await field("Name").fill("North +5%");
    await button("Create").click();
    await expect(page.getByRole("heading", { name: "North +5%", exact: true })).toBeVisible();
    const variant = idInAddress();
    await box("Price list").click();
    await button("Filter").click();
    await field("Value").fill("North");
    await button("Apply").click();
    await button("Adjust").click();
    await field("Column to change").selectOption("price");
    await field("Percentage").fill("5");
    await field("Name").fill("north");
    await expect(field("Effect")).toContainText("It affects 5 rows of 20.");
    await picture("adjust");
    await button("Save the rule").click();
    await expect(dialog).toHaveCount(0);
    margins.push(await run());

    await page.goto(`${server.url}/compare?id=${january}&id=${variant}`);
    await expect(page.getByRole("region", { name: /^Rows of plan/i })).toContainText(
      "North accounts for 100% of the change in margin",
    );
    await expect(page.getByRole("row", { name: /^North .*\+55,120/ })).toBeVisible();
    await picture("compare");

    await page.goto(`${server.url}/scenarios/${variant}`);
    const band = await ask("What might happen?", async () => {
      await field("Output").selectOption("plan.margin");
      await dialog.getByRole("group", { name: "Group by" }).getByLabel("month").check();
      await field("Trials at most").fill("64");
    });
    await expect(page.getByRole("figure", { name: "Chart of Margin by month" })).toBeVisible();
    expect(band.groups.reduce((sum, { base: own }) => sum + own, 0)).toBeCloseTo(margins[1], 1);
    await picture("band");
    const bands = await downloaded(page, () => choose("Download bands", "CSV"));
    expect(bands.toString().trim().split("\n")).toHaveLength(7);

    await page.goto(`${server.url}/scenarios/${variant}/report`);
    await expect(page.getByRole("region", { name: "Band of plan.margin" })).toContainText("Margin lies between");
    await picture("report");
    await page.goto(`${server.url}/scenarios/${variant}`);
    await button("Approve…").click();
    await expect(dialog).toContainText("out/plan.csv");
    await picture("approve");
    await button("Approve").click();
    await expect(status).toHaveText("Approved");

    await page.goto(`${server.url}/scenarios/${january}`);
    await choose(MENU, "Roll forward…");
    await button("Roll forward").click();
    await expect(dialog).toContainText("Copied 2 scenarios");
    await page.getByRole("link", { name: "Open the copy" }).click();
    await expect(page).not.toHaveURL(new RegExp(january));
    await field("Actuals until").fill("2027-01-31");
    await page.keyboard.press("Enter");
    await expect
      .poll(async () => (await api.getNode({ id: idInAddress(), node: "actuals_until" })).value)
      .toBe("2027-01-31");
    margins.push(await run());
    const orders = await api.download({ id: idInAddress(), node: "orders", query: { format: "parquet" } });
    folder.write({ "orders.parquet": await orders.bytes() });

    const { wape } = await ask("How accurate has the forecast been?", async () => {
      await expect(field("Cut-offs")).toHaveValue(/^2026-07-31, .*2026-12-31$/);
      await expect(field("Output")).toHaveValue("forecast.units");
      await expect(field("Actuals")).toHaveValue("monthly.units");
    });
    await expect(page.getByText(/^Over 6 cut-offs, the forecast of units/)).toBeVisible();

    await picture("backtest");

    const python = JSON.parse(String(process.env.TEST_TOOLCHAIN)).python;
    const { stdout } = await execa(python, ["-B", "-c", IN_PANDAS], {
      cwd: folder.dir,
      env: { PYTHONPATH: process.env.TEST_PACKAGES },
    });
    // A forecast that lies half-way between two whole units may be rounded either way.
    expect(JSON.parse(stdout)).toEqual([
      761 * 1400,
      ...margins.map((each) => expect.closeTo(each, -1)),
      expect.closeTo(wape, 5),
    ]);
    const published = folder.read("out/plan.csv").trim().split("\n").slice(1);
    expect(published.reduce((sum, line) => sum + Number(line.split(",").at(-1)), 0)).toBeCloseTo(margins[1], 1);
    await page.getByRole("link", { name: "Help for this page" }).click();
    await expect(page.getByRole("heading", { name: "Check a forecast against the past" })).toBeVisible();
  } finally {
    await server.stop();
    folder.remove();
  }
});
