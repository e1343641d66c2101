import { expect } from "@playwright/test";
import { parts, test } from "./fixtures";

test("a sweep lists its values, and marks the combinations that failed or were changed @long", async ({
  page,
  rookery,
  lab,
}) => {
  const { button, choose, dialog, field } = parts(page);
  await lab();
  await choose("More about the scenario", "Sweep from it…");
  await dialog.getByLabel("size", { exact: true }).fill("1,000, 2,000");
  await expect(dialog).toContainText("not 1000");
  await dialog.getByLabel("size", { exact: true }).fill("2..3");
  await dialog.getByLabel("note", { exact: true }).fill("fine, fail");
  await expect(dialog).toContainText("2 values: 2 · 3");
  await button("Run 4 scenarios").dblclick();
  await expect(page.getByText("4 of 4 ended")).toBeVisible();
  const { scenarios } = await rookery.api.getSweep({ id: page.url().split("/").at(-1) });
  await rookery.api.submitRun({ id: scenarios[0].id, body: { values: { size: 3 } }, query: { wait: true } });
  await expect(field("Heat map of sum").getByRole("link")).toHaveText(["Changed", "6", "Failed", "Failed"]);
  await expect(field("Results")).toContainText("Changed: size");
  await rookery.api.actOnScenarios({ body: { action: "delete", ids: scenarios.map(({ id }) => id) } });
});

test("the list names what it deletes, has a choice of columns, and fits long names and phones @long", async ({
  page,
  rookery,
}) => {
  const { button, dialog, field, inspector } = parts(page);
  const create = (name: string) => rookery.api.createScenario({ body: { pipeline: "lab", name } });
  const [hidden, { id }] = [await create("Hidden one"), await create(`Lengthy ${"name ".repeat(35)}`)];
  await rookery.api.submitRun({ id, body: {}, query: { wait: true } });

  let answer = () => {};
  const held = new Promise<void>((resolve) => {
    answer = resolve;
  });
  await page.route("**/api/v1/sweeps", (route) => held.then(() => route.continue()));
  await page.goto("/");
  await expect(field("Sweeps")).toHaveText("SweepsLoading…");
  answer();
  await field("Select Hidden one").check();
  await field("Search scenarios").fill("Lengthy");
  await expect(field("Select Hidden one")).toBeHidden();
  await button("Columns of Lab").click();
  await page.getByRole("menuitemcheckbox", { name: "note" }).click();
  await page.getByRole("menuitemcheckbox", { name: "numbers" }).click();
  await page.keyboard.press("Escape");
  await expect(field("Scenarios of lab").getByRole("columnheader")).toHaveText([
    "Status",
    "size",
    "numbers",
    "sum",
    /Date/,
  ]);
  await field("Select all of lab").check();
  await button("Delete…").click();
  await expect(dialog.getByRole("listitem")).toHaveText(["Hidden one (not in the list now)", /^Lengthy/]);
  await button("Close").click();

  await page.goto("/runs");
  await expect(page.getByRole("columnheader", { name: "Submitted" })).toBeInViewport({ ratio: 0.9 });

  await page.goto("/?new=shelf");
  await field("File for stock").setInputFiles({
    name: "s.csv",
    mimeType: "text/csv",
    buffer: Buffer.from("item;count\nrivets;1.500\n"),
  });
  await button("Create scenario").click();
  await expect(dialog).toContainText("could be thousands or a fraction");
  await field("Decimal sign").selectOption(",");
  await field("lines").fill("1,000");
  await button("Create scenario").click();
  await page.setViewportSize({ width: 390, height: 700 });
  await field("Graph").getByText("stock", { exact: true }).click();
  await expect(inspector.getByRole("cell", { name: "1,500" })).toBeInViewport();
  await expect(page.getByRole("textbox", { name: "lines" })).toHaveValue("1000");
  await rookery.api.actOnScenarios({
    body: { action: "delete", ids: [hidden.id, id, new URL(page.url()).pathname.split("/").at(-1)] },
  });
});
