import { expect, type Page } from "@playwright/test";
import { downloaded, parts, test } from "./fixtures";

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

  await page.goto("/");
  await expect(page.getByRole("banner")).toContainText("Spark is warm");
  await button("Try Penguin profile").click();
  await expect(box("aggregate")).toHaveAttribute("data-status", "running");
  await expect(figures).toHaveText(["40.59 mm", "19.39 mm", "194.91 mm", "4,034.78 g"]);
  await expect(figures.first().locator("span")).toHaveAttribute("title", /^40\.586956/);
  await expect(status).toHaveText("Completed");
  await field("sex").selectOption("female");
  await expect(figures.first()).toHaveText("37.55 mm");

  await box("means").click();
  await page.reload();
  await expect(inspector).toContainText("of 10 rows");
  await box("aggregate").click();
  await button("Source").click();
  await expect(inspector).toContainText("def mean_by_group");
  await button("Spark").click();
  await expect(inspector).toContainText("spark.sql.session.timeZone");
  await button("Past runs").click();
  await expect(inspector).toContainText(/Reused.*Completed/s);

  await create(page, { species: "Gentoo", island: "Biscoe", sex: "female" });
  await expect(outputs).toContainText("Press Run");
  await button("Run").click();
  await expect(figures).toHaveText(["45.56 mm", "14.24 mm", "212.71 mm", "4,679.74 g"]);
  await expect(box("aggregate")).toContainText("Reused");

  await field("island").selectOption("Dream");
  await expect(outputs).toContainText("because island changed");
  await expect(box("profile")).toContainText("Stale");
  await expect(box("means")).toContainText("Fresh");
  await button("Run").click();
  await expect(outputs).toContainText("There is no such group");

  await page.getByRole("link", { name: "Rookery" }).click();
  await expect(page.getByRole("row", { name: /Adelie · Torgersen · female/ })).toContainText(/Completed.*37\.55/);
  await expect(page.getByRole("region", { name: "Saved by reuse" })).toContainText("over 3 jobs");
});

test("all 18 combinations on new data cost one Spark job", async ({ page, rookery }) => {
  const { button, choose } = parts(page);
  rookery.folder.replace("data/penguins.csv", "2007", "2006");
  await page.goto("/");
  await page.getByRole("listitem", { name: "Penguin profile" }).getByRole("button", { name: "Sweep" }).click();
  for (const input of ["species", "island", "sex"]) await button(`All of ${input}`).click();
  await button("Run 18 scenarios").click();
  await expect(page.getByText("18 of 18 ended")).toBeVisible();
  await expect(page.getByRole("row", { name: /Gentoo · Biscoe · female/ })).toContainText("45.56 mm");
  await expect(page.locator("figure rect[data-value]")).toHaveCount(10);
  expect(
    String(await downloaded(page, () => choose("Download", "CSV")))
      .trim()
      .split("\n"),
  ).toHaveLength(19);

  const { scenarios } = await rookery.api.getSweep({ id: page.url().split("/").at(-1) });
  const jobs = await Promise.all(
    scenarios.map(async ({ id }) => (await rookery.api.getScenario({ id })).jobs[0].status),
  );
  expect(jobs.filter((status) => status === "completed")).toHaveLength(1);
});
