import { expect } from "@playwright/test";
import { downloaded, parts, test } from "./fixtures";

test("scenarios are renamed, duplicated, found, compared and deleted together", async ({ page, lab }) => {
  const { button, field, choose, dialog, outputs } = parts(page);
  const id = await lab({ size: 4 });
  await button("Run").click();
  await choose("More about the scenario", "Rename");
  await field("Name").fill("Quartet");
  await dialog.getByLabel("Tags").fill("music");
  await button("Save").click();
  await expect(page.getByRole("heading", { name: "Quartet" })).toBeVisible();
  await choose("More about the scenario", "Duplicate");
  await expect(page).not.toHaveURL(new RegExp(id));
  await field("Run on change").check();
  await field("size").fill("5");
  await field("size").press("Enter");
  await expect(outputs.getByRole("definition")).toHaveText("15");

  await page.goto("/");
  await field("Search scenarios").fill("quartet");
  await expect(page.getByRole("row")).toHaveCount(3);
  await field("Select Quartet").check();
  await field("Select all of lab").check();
  await button("Compare").click();
  await expect(page.getByRole("row", { name: /^sum/ })).toContainText(/10\s*15\s*\+5 \(\+50/);
  await expect(page.getByRole("region", { name: "Rows of numbers" })).toContainText("1 added");
  await expect(page.getByRole("region", { name: "growth" })).toContainText("1.5");

  await page.goBack();
  await button("Delete…").click();
  await button("Delete").click();
  await expect(page.getByText("No scenario matches")).toBeVisible();
});

test("a cycle has one primary scenario, and a scenario can be exported and imported @long", async ({ page, shelf }) => {
  const { field, choose } = parts(page);
  await shelf();
  const id = await shelf();
  await choose("More about the scenario", "Make it primary");
  const buffer = await downloaded(page, () => choose("More about the scenario", "Export"));
  await page.goto("/?pipeline=shelf");
  await expect(page.getByRole("row", { name: /primary/ }).getByRole("link")).toHaveAttribute(
    "href",
    `/scenarios/${id}`,
  );
  await field("File for an import").setInputFiles({ name: "a.tgz", mimeType: "application/gzip", buffer });
  await expect(page.getByText("Imported")).toContainText("Shelf test");
});

test("an edit that conflicts with another person's is reported, and can be saved again @long", async ({
  page,
  lab,
  rookery,
}) => {
  const { button, field, box } = parts(page);
  const id = await lab();
  await field("note").fill("mine");
  await rookery.api.setNode({ id, node: "note", body: { value: "theirs" } });
  await field("note").press("Enter");
  await expect(page.getByText(/changed note to "theirs" while you were editing/)).toBeVisible();
  await button("Save mine").click();
  await expect(box("note")).toContainText("mine");
});

test("a run made by the API appears live, with its timeline and the values that it had", async ({ page, rookery }) => {
  const { field, box, inspector } = parts(page);
  await page.goto("/runs");
  await field("Status").selectOption("running");
  const { id } = await rookery.api.createScenario({
    body: { pipeline: "lab", name: "By a script", values: { note: "wait-list" } },
  });
  await rookery.api.submitRun({ id, body: {} });
  await page.getByRole("link", { name: "By a script" }).click();
  await expect(page.getByTitle(/^Attempt 1, running/)).toBeVisible();
  rookery.folder.write({ "wait-list.open": "" });
  await expect(page.getByTitle(/^Attempt 1, completed/)).toHaveCount(2);
  await rookery.api.setNode({ id, node: "size", body: { value: 100 } });
  await rookery.api.submitRun({ id, body: {}, query: { wait: true } });
  await box("total").click();
  await expect(inspector.getByRole("definition")).toHaveText("6");
});

test("disk use is shown, and a clean-up says first what it would free", async ({ page }) => {
  const { button, dialog } = parts(page);
  await page.goto("/storage");
  await expect(page.getByText(/Rookery uses [\d.]+ MB/)).toBeVisible();
  await button("Clean up…").click();
  await expect(dialog).toContainText("Would free");
  await button("Clean up").click();
  await expect(page.getByText(/^Freed/)).toBeVisible();
});
