import { expect } from "@playwright/test";
import { createClient } from "@/server/contracts/client";
import { started } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { planFiles, planning, pricesCsv } from "@/tests/support/monthly-plan";
import { parts, test } from "./fixtures";

// An approved scenario can never be deleted, so this test uses its own Rookery instance.
test("an approved plan is unchanged by new data, and is replaced by a what-if that was reviewed against it @long", async ({
  page,
}) => {
  const folder = new Folder(planFiles({ pipeline: { publish: "approved" } }));
  const server = await started(folder, ["--port", "0", "--no-prewarm"]);
  const api = createClient(server.url);
  const { published } = planning({ folder, api });
  const { button, field, box, choose, dialog, outputs, inspector, status } = parts(page);
  const banner = page.getByRole("region", { name: "Plan", exact: true });
  try {
    const { id } = await api.createScenario({ body: { pipeline: "p", name: "January" } });
    await page.goto(`${server.url}/scenarios/${id}`);
    await expect(button("Approve…")).toBeDisabled();
    await button("Run").click();
    await expect(status).toHaveText("Completed");
    await button("Approve…").click();
    await expect(dialog).toContainText("Approval writes plan to out/plan.csv.");
    await field("Why").fill("Agreed <b>on Monday</b>");
    await button("Approve").click();
    await expect(status).toHaveText("Approved");
    await expect(banner).toContainText("Agreed <b>on Monday</b>");
    expect(published()).toBe(300);

    folder.write({ "prices.csv": pricesCsv(250), "total.sql": "SELECT sum(margin) + 1 AS margin FROM plan" });
    await expect(banner).toContainText("Today's data or code differs: prices changed; total.sql was edited");
    await expect(outputs).toContainText("Fresh");
    await expect(field("uplift")).toBeDisabled();
    await expect(button("Upload")).toHaveCount(0);
    await box("total").click();
    await button("Source").click();
    await expect(inspector).toContainText("SELECT sum(margin) AS margin FROM plan");
    await box("margin").click();
    await inspector.getByRole("button", { name: "Comments" }).click();
    await field("New comment").fill("B looks low");
    await button("Add comment").click();
    await button("1 comment").click();
    await expect(dialog).toContainText("B looks low");
    await page.keyboard.press("Escape");

    await page.getByRole("link", { name: "Report" }).click();
    await expect(field("uplift")).toBeDisabled();
    await page.getByRole("link", { name: "Open the graph" }).click();
    await expect(box("margin")).toBeVisible();
    await button("Try a what-if from this").click();
    await expect(page.getByRole("heading", { level: 1 })).toHaveText("January (what-if)");
    const whatIf = new URL(page.url()).pathname.split("/")[2];
    await field("uplift").fill("0.5");
    await button("Run").click();
    await expect(outputs).toContainText("451");
    await field("uplift").fill("1");
    await field("uplift").blur();
    await expect(page.getByText("The answers came from 0.5.")).toBeVisible();
    await button("Run").click();
    await expect(outputs).toContainText("601");
    expect(published()).toBe(300);

    await button("Approve…").click();
    await expect(dialog.getByRole("row", { name: /^margin/ })).toContainText(/300.*601/);
    await expect(dialog).toContainText("different versions of total.sql");
    await api.submitRun({ id: whatIf, body: { values: { uplift: 2 } }, query: { wait: true } });
    await expect(dialog).toContainText("has changed since you opened this");
    await expect(button("Approve")).toBeDisabled();
    await button("Show it as it is now").click();
    await expect(dialog.getByRole("row", { name: /^margin/ })).toContainText(/300.*901/);
    await button("Approve").click();
    await expect(status).toHaveText("Approved");
    expect(published()).toBe(900);

    await page.goto(`${server.url}/scenarios/${id}`);
    await expect(status).toHaveText("Superseded");
    await button("Reinstate…").click();
    await button("Reinstate").click();
    await expect(status).toHaveText("Approved");
    await choose("More about the scenario", "Duplicate, on today's data");
    await expect(page.getByRole("heading", { level: 1 })).toHaveText("January (copy)");
    await page.goto(server.url);
    await expect(page.getByRole("row").filter({ hasText: "January" }).first()).toContainText("Approved");
    await page.goto(`${server.url}/scenarios/approved:p/report`);
    await expect(page.getByRole("heading", { level: 1 })).toHaveText("January");
  } finally {
    await page.close();
    await server.stop();
    folder.remove();
  }
});
