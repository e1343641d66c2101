import { expect } from "@playwright/test";
import { parts, test } from "./fixtures";

const DAILY = `  daily:
    nodes:
      sales: { type: table, format: csv, path: daily }
      totals: { type: table }
    tasks:
      total: { sql: daily.sql, engine: duckdb, each: day, inputs: [sales], outputs: [totals] }
`;

test("a task's box counts the computed partitions, and the strip shows the state of each @long", async ({
  page,
  rookery,
}) => {
  const { box, button, inspector } = parts(page);
  const before = rookery.folder.read("rookery.yaml");
  const write = (day: number, amount: number) =>
    rookery.folder.write({ [`daily/day=${day}/a.csv`]: `amount\n${amount}\n` });
  rookery.folder.write({ "rookery.yaml": before + DAILY, "daily.sql": "SELECT sqrt(amount) AS root FROM sales" });
  for (let day = 1; day <= 30; day++) write(day, day);
  const { id } = await rookery.api.createScenario({ body: { pipeline: "daily", name: "Daily" } });
  await page.goto(`/scenarios/${id}`);
  await button("Run").click();
  await expect(box("total")).toContainText("30 of 30 computed", { timeout: 120_000 });
  await expect(box("total")).toHaveAttribute("data-status", "completed");

  write(7, -1);
  write(31, 4);
  await button("Run").click();
  await expect(box("total")).toContainText("1 of 31 computed, 1 failed");
  await box("total").click();
  const strip = inspector.getByRole("region", { name: "Partitions" });
  await expect(strip).toContainText(/1 computed.*29 reused.*1 failed.*day=7: failed.*square root/);
  await strip.getByRole("slider").press("End");
  await expect(strip).toContainText("day=31: computed");
  await rookery.api.deleteScenario({ id });
  rookery.folder.write({ "rookery.yaml": before });
});
