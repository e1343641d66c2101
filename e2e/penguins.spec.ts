import { expect, type Page } from "@playwright/test";
import { parts, test } from "./fixtures";

async function create(page: Page, inputs: Record<string, string>) {
  const { button, field } = parts(page);
  await page.goto("/");
  await page.getByRole("listitem", { name: "Penguin profile" }).getByRole("button", { name: "New scenario" }).click();
  for (const [name, value] of Object.entries(inputs)) await field(name).selectOption(value);
  await button("Create scenario").click();
  await expect(page).toHaveURL(/\/scenarios\//);
}

test("an analyst asks about penguins, and Spark runs once", async ({ page }) => {
  const { button, field, box, outputs, inspector, status } = parts(page);
  const figures = outputs.getByRole("definition");

  await create(page, { species: "Adelie", island: "Torgersen", sex: "male" });
  await expect(outputs).toContainText("Press Run");
  await expect(page.getByRole("banner")).toContainText("Spark is warm");
  await button("Run").click();
  await expect(box("aggregate")).toHaveAttribute("data-status", "running");
  await expect(figures).toHaveText(["40.59", "19.39", "194.91", "4034.78"]);
  await expect(figures.first().locator("span")).toHaveAttribute("title", /^40\.586956/);
  await expect(status).toHaveText("Completed");

  await box("means").click();
  await expect(inspector.getByRole("row")).toHaveCount(11);
  await page.reload();
  await expect(inspector).toContainText("10 rows");
  await box("measurements").click();
  await expect(inspector).toContainText("1 to 100 of 344 rows");
  await button("Next page").click();
  await expect(inspector).toContainText("101 to 200 of 344 rows");

  await create(page, { species: "Gentoo", island: "Biscoe", sex: "female" });
  await button("Run").click();
  await expect(figures).toHaveText(["45.56", "14.24", "212.71", "4679.74"]);
  await expect(box("aggregate")).toContainText("Reused");

  await field("island").selectOption("Dream");
  await expect(outputs).toContainText("because island changed");
  await expect(box("profile")).toContainText("Stale");
  await expect(box("means")).toContainText("Fresh");
  await button("Run").click();
  await expect(outputs).toContainText("There is no such group");

  await page.getByRole("link", { name: "Rookery" }).click();
  await expect(page.getByRole("row", { name: /Adelie · Torgersen · male/ })).toContainText(/Completed.*40\.59/);
});
