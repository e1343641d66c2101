import { expect } from "@playwright/test";
import { downloaded, parts, test } from "./fixtures";

test("a million rows are scrolled, sorted, filtered, profiled and charted @long", async ({ page, shelf }) => {
  const { button, field, box, inspector } = parts(page);
  await shelf();
  await box("big").click();
  await expect(inspector).toContainText("of 1,000,000 rows");
  await inspector.getByLabel("Rows of big").evaluate((rows) => rows.scrollTo({ top: rows.scrollHeight }));
  await expect(inspector.getByRole("cell", { name: "row 999999" })).toBeInViewport();
  expect(await inspector.getByRole("row").count()).toBeLessThan(30);

  await inspector.getByRole("button", { name: /^digit/ }).click();
  await inspector.getByRole("button", { name: /^digit/ }).click();
  await expect(inspector.getByRole("row").nth(1).getByRole("cell").last()).toHaveText("9");
  await field("Search the rows").fill("row 12345");
  await expect(inspector).toContainText("of 11 rows");
  await button("Filter").click();
  await field("Column").selectOption("digit");
  await field("Value").fill("5");
  await button("Apply").click();
  await expect(inspector).toContainText("of 2 rows");

  await button("Profile").click();
  await expect(inspector.getByRole("row", { name: /^digit/ })).toContainText(/integer\s*0\s*10\s*0\s*4\.50?\s*9/);
  await button("Chart").click();
  await expect(inspector.locator("figure svg").first()).toBeVisible();
});

test("odd values are exact, JSON is a tree, and a file is shown as text @long", async ({ page, shelf }) => {
  const { box, inspector } = parts(page);
  await shelf();
  await box("odd").click();
  await expect(inspector.getByRole("cell")).toHaveText([
    "9007199254740993",
    "0.10000000000000000001",
    "NaN",
    "null",
    '""',
  ]);
  await box("tree").click();
  await expect(inspector.getByText("north")).toBeVisible();
  await inspector.getByText("where").click();
  await expect(inspector.getByText("north")).toBeHidden();
  await box("report").click();
  await expect(inspector.locator("pre")).toHaveText("<script>alert(1)</script>");
});

test("a table is edited as a new version, downloaded, compared with the one before and restored", async ({
  page,
  shelf,
}) => {
  const { button, field, box, choose, dialog, inspector } = parts(page);
  await shelf();
  await box("stock").click();
  await button("Edit").click();
  await field("count of row 1").fill("many");
  await button("Save as a new version").click();
  await expect(inspector).toContainText('"many" is not one');
  await field("count of row 1").fill("4");
  await button("Remove row 2").click();
  await button("Add a row").click();
  await field("item of row 3").fill("=1+1");
  await field("Comment").fill("Counted again");
  await button("Save as a new version").click();
  await expect(inspector.getByRole("cell")).toHaveText(["nails", "4", "=1+1", "null"]);
  await expect(box("tree")).toContainText("Stale");
  expect(String(await downloaded(page, () => choose("Download", "CSV")))).toContain("'=1+1");

  await button("History").click();
  await expect(inspector).toContainText("Counted again");
  await button("Diff").click();
  await expect(dialog).toContainText(/1 added.*1 removed.*1 changed/s);
  await button("Close").click();
  await button("Restore").click();
  await expect(box("tree")).toContainText("Fresh");
});

test("a draft stays when someone else saves the table, and can be saved over theirs @long", async ({
  page,
  context,
  shelf,
}) => {
  await shelf();
  const other = await context.newPage();
  await other.goto(page.url());
  const [mine, theirs] = [parts(page), parts(other)];
  for (const [{ box, button, field }, count] of [
    [mine, "41"],
    [theirs, "52"],
  ] as const) {
    await box("stock").click();
    await button("Edit").click();
    await field("count of row 1").fill(count);
  }
  await theirs.button("Save as a new version").click();
  await expect(mine.inspector).toContainText("Someone saved another version meanwhile");
  await expect(mine.field("count of row 1")).toHaveValue("41");
  await mine.button("Overwrite with mine").click();
  await expect(theirs.inspector.getByRole("cell", { name: "41" })).toBeVisible();
});

test("a dropped file is previewed, corrected and saved", async ({ page, shelf }) => {
  const { button, field, box, dialog, inspector } = parts(page);
  await shelf();
  await box("stock").click();
  const dataTransfer = await page.evaluateHandle(() => {
    const transfer = new DataTransfer();
    transfer.items.add(new File(["Stock list\n\nitem;count\nrivets;1.200\n"], "export.csv"));
    return transfer;
  });
  await inspector.dispatchEvent("drop", { dataTransfer });
  await expect(dialog).toContainText("could be thousands or a fraction");
  await expect(button("Save")).toBeDisabled();
  await field("Decimal sign").selectOption(",");
  await expect(dialog).toContainText(/Separated by semicolons.*header is in row 3/s);
  await expect(dialog.getByRole("cell")).toHaveText(["rivets", "1,200"]);
  await button("Save").click();
  await expect(inspector.getByRole("cell")).toHaveText(["rivets", "1,200"]);
  await expect(box("stock")).toContainText("1 row");
});

test("a log of a million lines is followed, searched and downloaded @long", async ({ page, shelf }) => {
  const { field, box, inspector } = parts(page);
  await shelf({ lines: 1_000_000 });
  await box("describe").click();
  await expect(inspector.getByText("line 999999")).toBeInViewport();
  await field("Search the log").fill("line 54321");
  await expect(inspector).toContainText("11 lines");
  const log = await downloaded(page, () => page.getByRole("link", { name: "Download the log" }).click());
  expect(String(log).split("\n")).toHaveLength(1_000_001);
});
