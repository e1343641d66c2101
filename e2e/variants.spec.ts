import { writeFileSync } from "node:fs";
import { expect } from "@playwright/test";
import { execa } from "execa";
import { createClient } from "@/server/contracts/client";
import { started } from "@/tests/support/command";
import { Folder, WITH_PACKAGES } from "@/tests/support/folder";
import { priceFiles } from "@/tests/support/price-list";
import { downloaded, parts, test } from "./fixtures";

test("variants are adjusted by rules, combined, follow their base and roll into the next month @long", async ({
  page,
}) => {
  const folder = new Folder(priceFiles({ prices: { primary_key: ["shop"] } }));
  const server = await started(folder, ["--port", "0", "--no-prewarm"]);
  const api = createClient(server.url);
  const { button, field, box, choose, dialog, outputs, inspector, status } = parts(page);
  const inputs = page.getByRole("region", { name: "Inputs", exact: true });
  const MENU = "More about the scenario";
  async function runsTo(margin: string) {
    await button("Run").click();
    await expect(status).toHaveText("Completed");
    await expect(outputs).toContainText(new RegExp(`margin\\D*${margin}`));
  }
  try {
    const base = await api.createScenario({ body: { pipeline: "p", name: "Base", date: "2027-01-15" } });
    await api.submitRun({ id: base.id, body: {}, query: { wait: true } });
    async function newVariant(name: string) {
      await page.goto(`${server.url}/scenarios/${base.id}`);
      await choose(MENU, "New variant…");
      await field("Name").fill(name);
      await button("Create").click();
      await expect(page.getByRole("heading", { name, exact: true })).toBeVisible();
    }

    await newVariant("North +10%");
    await box("prices").click();
    await button("Filter").click();
    await field("Value").fill("North");
    await button("Apply").click();
    await button("Adjust").click();
    await expect(dialog.getByLabel("North", { exact: true })).toBeChecked();
    await expect(dialog.getByLabel("South", { exact: true })).not.toBeChecked();
    await field("Column to change").selectOption("price");
    await field("Percentage").fill("10");
    await field("Name").fill("north");
    await expect(field("Effect")).toContainText("It affects 2 rows of 3.Total of price: 70 → 73");
    await button("Save the rule").click();
    await expect(inspector).toContainText("Raise price by 10% where region is North");
    await expect(inspector.getByTitle("Was 20")).toHaveText("22");
    await runsTo("135");
    await expect(box("Adjust prices")).toContainText("Completed");
    await button("Edit the rule north").click();
    await field("Factor").fill("1.2");
    await button("Save the rule").click();
    await expect(status).toHaveText("Stale");
    await inputs.getByLabel("north", { exact: true }).fill("2");
    await page.keyboard.press("Enter");
    await runsTo("180");

    await newVariant("Dearer");
    await field("cost").fill("30");
    await field("bonus").fill("1");
    await page.keyboard.press("Enter");
    await expect(button("Reset bonus")).toBeVisible();
    await box("prices").click();
    await inspector.getByRole("button", { name: "Edit", exact: true }).click();
    await field("units of row 3").fill("3");
    await button("Save as rules").click();
    await expect(inspector).toContainText("Set units to 3 where shop is 3");
    await button("Select").click();
    await field("Select row 2").check();
    await button("Adjust").click();
    await field("Action").selectOption("drop");
    await expect(field("Effect")).toContainText("Drop the rows where shop is 2.It affects 1 row of 3.");
    await button("Save the rule").click();
    await inspector
      .getByRole("button", { name: /^Remove the rule/ })
      .nth(1)
      .click();
    await expect(inspector).not.toContainText("Drop the rows");
    await runsTo("141");

    await page.goto(server.url);
    await field("Select North +10%").check();
    await field("Select Dearer").check();
    await button("Combine…").click();
    await expect(field("Name")).toHaveValue("North +10% + Dearer");
    await button("Create").click();
    await expect(inputs).toContainText("From Dearer");
    await runsTo("191");
    await api.setNode({ id: base.id, node: "growth", body: { value: 2 } });
    await expect(status).toHaveText("Stale");
    await expect(field("growth")).toHaveValue("2");

    const file = folder.path("inputs.xlsx");
    writeFileSync(file, await downloaded(page, () => choose(MENU, "Download as a workbook")));
    const edit =
      'import sys, openpyxl; book = openpyxl.load_workbook(sys.argv[1]); book["prices"]["C4"] = 50; book.save(sys.argv[1])';
    await execa(JSON.parse(String(process.env.TEST_TOOLCHAIN)).python, ["-c", edit, file], { env: WITH_PACKAGES });
    await choose(MENU, "Apply a workbook…");
    await field("File for the inputs").setInputFiles(file);
    await expect(dialog).toContainText("1 cell changed");
    await dialog.getByRole("button", { name: "Apply", exact: true }).click();
    await expect(dialog).toHaveCount(0);
    await runsTo("471");
    await api.resetNode({ id: base.id, node: "growth" });

    await page.goto(server.url);
    const dearer = page.getByRole("row").filter({ has: field("Select Dearer") });
    await expect(dearer).toContainText("cost: 30");
    await expect(dearer).toContainText("+11 (+8.5%)");

    folder.write({ "prices.csv": "region,shop,price,units\nNord,1,10,3\nSouth,3,40,2\n" });
    await page.goto(`${server.url}/scenarios/${base.id}`);
    await choose(MENU, "Roll forward…");
    await expect(field("Date of the copies")).toHaveValue("2027-02-01");
    await button("Roll forward").click();
    await expect(dialog).toContainText("Copied 4 scenarios");
    await expect(dialog).toContainText("North +10%: The rule north of prices matches no row.");
    await page.getByRole("link", { name: "Open the copy" }).click();
    await expect(page).not.toHaveURL(new RegExp(base.id));
    await choose(MENU, "Delete…");
    await expect(dialog).toContainText(/It is a parent of .*Dearer/);
    await button("Delete, and keep the variants").click();
    await expect(field("Select Base")).toHaveCount(1);
  } finally {
    await server.stop();
    folder.remove();
  }
});
