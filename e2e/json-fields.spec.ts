import { expect } from "@playwright/test";
import { parts, test } from "./fixtures";

const GROVE = `  grove:
    title: Grove
    nodes:
      options: { type: json, path: grove.json, fields: { rate: { title: Growth } } }
      wood: { type: number }
    tasks:
      grow: { typescript: grove.ts#grow, inputs: [options], outputs: [wood] }
`;

let before: string;
test.beforeAll(({ rookery: { folder } }) => {
  before = folder.read("rookery.yaml");
  folder.write({
    "rookery.yaml": before + GROVE,
    "grove.json": '{"rate": 1.0, "trees": 10, "kinds": ["oak"]}',
    "grove.ts": "export const grow = ({ options }) => options.rate * options.trees;",
  });
});
test.afterAll(async ({ rookery: { api, folder } }) => {
  for (const { id } of (await api.listScenarios({ query: { pipeline: "grove" } })).items)
    await api.deleteScenario({ id });
  folder.write({ "rookery.yaml": before });
});

test("each key of an object has a field, and can be swept and studied @long", async ({ page, rookery }) => {
  const { button, choose, dialog, field, outputs } = parts(page);
  await page.goto("/");
  await page.getByRole("listitem", { name: "Grove" }).getByRole("button", { name: "New scenario" }).click();
  await expect(field("options.trees")).toHaveValue("10");
  await field("Growth").fill("2");
  await button("Create scenario").click();
  await expect(page.getByRole("heading", { name: "rate 2" })).toBeVisible();
  const address = page.url();

  await field("trees").fill("many");
  await field("trees").blur();
  await expect(button("Run")).toHaveAttribute("title", "Correct options.trees first");
  await field("Run on change").check();
  // The second edit starts while the first is still being saved.
  await field("trees").fill("20");
  await field("Growth").fill("3");
  await field("Growth").press("Enter");
  await expect(outputs.getByRole("region", { name: "Value of wood" })).toHaveText("60");
  const { exact } = await rookery.api.getNode({ id: new URL(address).pathname.split("/").at(-1), node: "options" });
  expect(exact).toBe('{"rate":3.0,"trees":20,"kinds":["oak"]}');

  await choose("More about the scenario", "Sweep");
  await dialog.getByLabel("options.trees").fill("1..3");
  await button("Run 3 scenarios").click();
  await expect(page.getByRole("row", { name: /trees 3/ })).toContainText(/Completed\s*3\s*9$/);

  await page.goto(address);
  await button("Ask").click();
  await dialog.getByRole("group", { name: "options.trees" }).getByLabel("from").fill("1");
  await dialog.getByRole("button", { name: "Ask" }).click();
  await expect(page.getByText("options.trees matters most: between its ends, wood goes from 3 to 72.")).toBeVisible();
});
