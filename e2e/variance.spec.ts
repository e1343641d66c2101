import { expect } from "@playwright/test";
import { createClient } from "@/server/contracts/client";
import { started } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { salesFiles } from "@/tests/support/sales-plan";
import { downloaded, parts, test } from "./fixtures";

test("a change is followed from the headline through its groups to its rows, and one table is pivoted @long", async ({
  page,
}) => {
  const folder = new Folder(salesFiles());
  const server = await started(folder, ["--port", "0", "--no-prewarm"]);
  const api = createClient(server.url);
  const { button, field, box, inspector } = parts(page);
  async function ran(name: string, values: object) {
    const { id } = await api.createScenario({ body: { pipeline: "p", name, values } });
    await api.submitRun({ id, body: {}, query: { wait: true } });
    return id;
  }
  try {
    const [base, cut, later] = [
      await ran("Base", {}),
      await ran("Price cut", { cut: 8, growth: 0.99 }),
      await ran("Later", { first: 2, cut: 1 }),
    ];
    await page.goto(`${server.url}/compare?id=${base}&id=${cut}`);
    const variance = page.getByRole("region", { name: "Rows of lines" });
    await expect(variance).toContainText("North, Dairy accounts for 81% of the change in margin.");
    await expect(field("Side by side").getByRole("rowheader")).toHaveText([
      "Outputs",
      "total",
      "lines",
      "Inputs",
      "cut",
      "growth",
    ]);
    await expect(box("first")).toContainText("Same");
    await expect(box("lines")).toContainText("Differs");
    await button("Show 1 equal input").click();
    await expect(field("Side by side")).toContainText("first");
    await field("Then by").selectOption("category");
    await expect(variance.getByRole("row").nth(2)).toContainText(/Dairy120\.0022\.80-97\.20/);
    await field("Then by").selectOption("");
    await button("North").click();
    await button("Dairy").click();
    await page.reload();
    await expect(field("Groups opened")).toHaveText("All rows › North › Dairy");
    await button("shop 1").click();
    await button("month 3").click();
    await expect(variance).toContainText("0 added, 0 removed, 1 changed");
    await button("All rows").click();
    const file = await downloaded(page, () => variance.getByRole("link", { name: "Excel" }).click());
    expect(file.subarray(0, 2).toString()).toBe("PK");

    await page.goto(`${server.url}/compare?id=${base}&id=${later}`);
    await field("Group by").selectOption("month");
    await expect(variance.getByRole("row", { name: /^month 13/ })).toContainText("new");
    await field("Leave out each month that is new or gone").check();
    await field("Group by").selectOption("region");
    await expect(variance.getByRole("row", { name: /^Total/ })).toContainText(/2,2002,189-11/);

    await page.goto(`${server.url}/scenarios/${cut}/report?baseline=${base}`);
    await expect(field("Where lines differs")).toContainText("North, Dairy accounts for 81%");
    await page.goto(`${server.url}/scenarios/${base}?inspect=node.lines&tab=Pivot`);
    await field("Columns").selectOption("category");
    await expect(inspector.getByRole("row", { name: /^South/ })).toHaveText("South2402402402402401,200");
  } finally {
    await server.stop();
    folder.remove();
  }
});
