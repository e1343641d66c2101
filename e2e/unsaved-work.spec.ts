import { expect } from "@playwright/test";
import { parts, test } from "./fixtures";

test("table edits and dialogs are not lost without a question, and a double click acts once @long", async ({
  page,
  rookery,
  shelf,
}) => {
  const { box, button, dialog, field, inspector, choose } = parts(page);
  const question = page.getByRole("alertdialog");
  const id = await shelf();
  const upload = (text: string, name: string) =>
    rookery.api.uploadFile({ id, node: "stock", query: { name }, body: new Blob([text]) });
  await upload('item,count\n"two\nlines",3\nbolts,5\n', "march.csv");
  await page.goto("/");
  await page.locator(`a[href="/scenarios/${id}"]`).click();
  await box("stock").click();
  await button("Edit").click();
  await field("item of row 1").press("ControlOrMeta+End");
  await page.keyboard.type("!");
  await field("count of row 2").fill("15,000");
  const address = page.url();
  const ways = [
    () => button("History").click(),
    () => box("describe").click(),
    () => button("Close the inspector").click(),
    () => button("Run").click(),
    () => page.getByRole("link", { name: "Runs", exact: true }).click(),
    () => page.evaluate(() => history.back()),
  ];
  for (const leave of ways) {
    await leave();
    await expect(question).toContainText("Your edits of stock");
    await button("Keep editing").click();
    await expect(field("count of row 2")).toHaveValue("15,000");
    await expect(page).toHaveURL(address);
  }
  await button("Save as a new version").dblclick();
  await expect(button("Edit")).toBeVisible();
  expect((await rookery.api.getRows({ id, node: "stock" })).rows).toEqual([
    { item: "two\nlines!", count: 3 },
    { item: "bolts", count: 15_000 },
  ]);
  await button("Download").click();
  await expect(page.getByRole("menu")).toContainText("all rows, whatever the search");
  await page.keyboard.press("Escape");

  await inspector
    .getByLabel("File for stock")
    .setInputFiles({ name: "april.csv", mimeType: "text/csv", buffer: Buffer.from("item,count\nx,1\n") });
  await expect(button("Save")).toBeEnabled();
  await upload("item,count\ny,2\n", "theirs.csv");
  await button("Overwrite with mine").click();
  await expect(dialog).toBeHidden();
  await button("History").click();
  await expect(inspector.getByRole("listitem")).toHaveText([
    /Uploaded april/,
    /Uploaded theirs/,
    /Edited/,
    /Uploaded march/,
    /Read from stock.csv/,
  ]);

  await choose("More about the scenario", "Rename, date, tag…");
  await field("Name").fill("Typed");
  await page.keyboard.press("Escape");
  await button("Keep editing").click();
  await expect(field("Name")).toHaveValue("Typed");
  await button("Close").click();
  await question.getByRole("button", { name: "Discard" }).click();
  await expect(dialog).toBeHidden();

  await button("Data").click();
  await button("Edit").click();
  await field("count of row 1").fill("9");
  await page.evaluate(() => history.back());
  await question.getByRole("button", { name: "Discard" }).click();
  await expect(page.getByRole("heading", { name: "Scenarios" })).toBeVisible();
});

test("a tap on Run does not ignore an invalid value, and what was typed survives the scenario's deletion @long", async ({
  page,
  lab,
  rookery: { api },
}) => {
  const id = await lab();
  const { button, field } = parts(page);
  await field("size").fill("1,5");
  await button("Run").click({ force: true });
  await expect(button("Run")).toHaveAttribute("title", "Correct size first");
  expect((await api.getScenario({ id })).latestRun).toBeFalsy();
  await api.deleteScenario({ id });
  await expect(page.getByText("This scenario has been deleted.")).toBeVisible();
  await expect(field("size")).toHaveValue("1,5");
});
