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
    await expect(dialog.getByRole("status", { name: "Estimate" })).toContainText("Each trial runs sell.");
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

  await ask("Which value reaches a target?", async () => {
    await expect(dialog.getByRole("checkbox", { checked: true })).toHaveCount(1);
    await field("from").clear();
    await field("should be").fill("1,250");
    await expect(dialog.getByRole("alert")).toHaveText('Price: "from" needs a value.');
    await field("from").fill("6");
  });
  await expect(page.getByText("Revenue reaches 1,250 with Price at 12.50.")).toBeVisible();
  await expect(page.getByRole("region", { name: "Varied" })).toContainText("Price6 to 15");
  await expect(page.getByRole("region", { name: "Other inputs" })).toContainText("Volume100");
  await page.goto("/studies");
  await expect(page.getByRole("row", { name: /Revenue reaches 1,250/ })).toContainText("Base");

  await ask("What is best?", () => field("Trials at most").fill("30"));
  const axis = await page.locator("[data-axis=Price]").boundingBox();
  await page.mouse.move(axis.x + axis.width / 2, axis.y + 2);
  await page.mouse.down();
  await page.mouse.move(axis.x + axis.width / 2, axis.y + axis.height / 3, { steps: 3 });
  await page.mouse.up();
  await expect(page.getByRole("heading", { name: /in the brush/ })).toBeVisible();
  const prices = await field("Trials").locator("tbody td:nth-child(2)").allInnerTexts();
  expect([prices.length > 0, prices.filter((price) => Number(price) < 11)]).toEqual([true, []]);
  await button("Create a scenario from the best").click();
  await expect(page).toHaveURL(/\/scenarios\//);
  expect(Number(await field("Price").inputValue())).toBeGreaterThan(12);
});

test("the comparison explains a difference", async ({ page, rookery }) => {
  const made = async (values: object) =>
    (await rookery.api.createScenario({ body: { pipeline: "stall", name: "One", values } })).id;
  const other = await made({ price: 12, volume: 150 });
  await page.goto(`/compare?id=${await made({})}&id=${other}`);
  await parts(page).button("Explain").click();
  const explained = page.getByRole("region", { name: "Why they differ" });
  await expect(explained).toContainText("the largest part is Volume, which adds 550.", { timeout: 180_000 });
  await expect(explained).toContainText("+250");
  expect(String(await downloaded(page, () => page.getByRole("link", { name: "Save as HTML" }).click()))).toContain(
    "+250",
  );
  await rookery.api.setNode({ id: other, node: "price", body: { value: 13 } });
  await expect(explained).toContainText("Stale because Price changed in One.");
});

test("the histogram's threshold can be typed, its probability matches the trials, and the saved file has both @long", async ({
  page,
  rookery: { api },
}) => {
  const body = {
    kind: "simulate",
    pipeline: "stall",
    output: "revenue",
    inputs: { price: { uniform: [5, 15] } },
    trials: 20,
  };
  const { id } = await api.createStudy({ body, query: { wait: true } });
  const outputs = (await api.listTrials({ id })).items.map(({ output }) => output).sort((a, b) => b - a);
  await page.goto(`/studies/${id}`);
  const line = parts(page).field("The line's value");
  for (const [typed, chance] of [
    ["-5000000", "100.0%"],
    ["80000000", "0.0%"],
    [String(outputs[0] - 0.001), "5.0%"],
  ]) {
    await line.clear();
    await line.pressSequentially(typed);
    await expect(line).toHaveValue(typed);
    await expect(page.locator("figure output")).toHaveText(chance);
  }
  const saved = String(await downloaded(page, () => page.getByRole("link", { name: "Save as HTML" }).click()));
  expect(saved).toMatch(/>5\.0%<\/output>.*\(1 of 20 trials\)/);
});
