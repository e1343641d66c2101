import { expect } from "@playwright/test";
import { downloaded, parts, test } from "./fixtures";

const STALL = `  stall:
    nodes:
      price: { type: number, title: Price, min: 5, max: 15, default: 10 }
      volume: { type: integer, title: Volume, min: 0, max: 1000, default: 100 }
      revenue: { type: number, title: Revenue }
    tasks:
      sell: { python: stall.py#sell, inputs: [price, volume], outputs: [revenue] }
`;

let before: string;
test.beforeAll(({ rookery: { folder } }) => {
  before = folder.read("rookery.yaml");
  folder.write({ "rookery.yaml": before + STALL, "stall.py": "def sell(price, volume): return price * volume" });
});
test.afterAll(async ({ rookery: { api, folder } }) => {
  for (const { id } of (await api.listScenarios({ query: { pipeline: "stall" } })).items)
    await api.deleteScenario({ id });
  folder.write({ "rookery.yaml": before });
});

test("an analyst asks questions of a scenario, and makes a scenario of the best trial @long", async ({
  page,
  rookery,
}) => {
  const { button, choose, dialog, field } = parts(page);
  const { id } = await rookery.api.createScenario({ body: { pipeline: "stall", name: "Base" } });
  async function ask(question: string, fill = async () => {}) {
    await page.goto(`/scenarios/${id}`);
    await button("Ask").click();
    await dialog.getByLabel(question).check();
    await fill();
    await expect(dialog.getByRole("status", { name: "Plan" })).toContainText("Each trial runs sell.");
    await dialog.getByRole("button", { name: "Ask" }).click();
    await expect(page.getByRole("status", { name: "Study status" })).toContainText(/completed/i, { timeout: 180_000 });
  }

  await ask("Which input matters most?");
  await expect(page.getByText("Volume matters most: between its ends, Revenue goes from 0 to 10,000.")).toBeVisible();
  const csv = await downloaded(page, () => choose("Download trials", "CSV"));
  expect(csv.toString().trim().split("\n")).toHaveLength(6);

  await ask("What might happen?", () => dialog.getByLabel("Volume", { exact: true }).getByRole("checkbox").uncheck());
  await field("The line's value").fill("1400");
  await expect(page.locator("figure output")).toHaveText(/^(9\.\d|10\.\d)%$/);

  await ask("What is best?", () => field("Trials at most").fill("30"));
  const axis = await page.locator("[data-axis=Price]").boundingBox();
  await page.mouse.move(axis.x + axis.width / 2, axis.y + 2);
  await page.mouse.down();
  await page.mouse.move(axis.x + axis.width / 2, axis.y + axis.height / 3, { steps: 3 });
  await page.mouse.up();
  await expect(page.getByRole("heading", { name: /in the brush/ })).toBeVisible();
  const prices = await field("Trials").locator("tbody td:nth-child(2)").allInnerTexts();
  expect([prices.length > 0, prices.filter((price) => Number(price) < 11)]).toEqual([true, []]);
  await button("Make the best a scenario").click();
  await expect(page).toHaveURL(/\/scenarios\//);
  expect(Number(await field("Price").inputValue())).toBeGreaterThan(12);
});

test("the comparison explains a difference", async ({ page, rookery }) => {
  const made = async (values: object) =>
    (await rookery.api.createScenario({ body: { pipeline: "stall", name: "One", values } })).id;
  await page.goto(`/compare?id=${await made({})}&id=${await made({ price: 12, volume: 150 })}`);
  await parts(page).button("Explain").click();
  const explained = page.getByRole("region", { name: "Why they differ" });
  await expect(explained).toContainText("the largest part is Volume, which adds 550.", { timeout: 180_000 });
  await expect(explained).toContainText("+250");
});
