import { AxeBuilder } from "@axe-core/playwright";
import { expect, type Page } from "@playwright/test";
import { parts, test } from "./fixtures";

test("a scenario is made, run and inspected by keyboard alone", async ({ page }) => {
  const { button, field, box, outputs, inspector } = parts(page);
  const { keyboard } = page;
  await page.goto("/runs");
  await expect(page.getByRole("banner")).toContainText("Spark");
  await keyboard.press("Control+k");
  await expect(page.getByRole("combobox", { name: /Find a command/ })).toBeFocused();
  await keyboard.type("new lab");
  await expect(page.getByRole("option")).toHaveText(["New scenario: Lab"]);
  await keyboard.press("Enter");
  await expect(field("size")).toBeFocused();
  await keyboard.type("8");
  await keyboard.press("Enter");
  await expect(button("Run")).toBeEnabled();
  await keyboard.press("r");
  await expect(outputs.getByRole("definition")).toHaveText("36");
  await keyboard.press("/");
  await keyboard.type("count\n");
  await expect(inspector).toContainText("counting to 8");
  await keyboard.press("ArrowRight");
  await expect(box("numbers")).toBeFocused();
  await keyboard.press("Enter");
  await expect(inspector).toContainText("of 8 rows");
  await keyboard.press("Escape");
  await expect(inspector).toBeHidden();
  await keyboard.press("u");
  await expect(page).toHaveURL("/runs");
});

test("ten tabs all stay live, also after the first is closed @long", async ({ page, lab, rookery, context }) => {
  const id = await lab({ size: 11 });
  const tabs: Page[] = [];
  for (let n = 0; n < 10; n++) {
    tabs.push(await context.newPage());
    await tabs[n].goto(page.url());
    await expect(parts(tabs[n]).outputs).toContainText("Press Run");
  }
  await page.close();
  await rookery.api.submitRun({ id, body: {} });
  for (const tab of tabs) await expect(parts(tab).outputs.getByRole("definition")).toHaveText("66");
});

/** Lists every page, each with a marker that shows that the page has rendered. */
async function places({ api }): Promise<[string, string][]> {
  const sweep = await api.createSweep({
    body: { pipeline: "lab", values: { size: [2, 3], note: ["hello", "fail"] } },
    query: { wait: true },
  });
  const [one, failed, other] = sweep.scenarios.map(({ id }) => id);
  await api.setNode({ id: other, node: "size", body: { value: 9 } });
  const { latestRun } = await api.getScenario({ id: one });
  const body = { kind: "tornado", scenario: one, output: "total.sum", inputs: { size: { uniform: [2, 3] } } };
  const study = await api.createStudy({ body, query: { wait: true } });
  return [
    [`/?pick=${one}`, "table"],
    ["/?new=penguins", "[role=dialog]"],
    [`/scenarios/${other}?inspect=node.numbers`, "td >> text=hello"],
    [`/scenarios/${other}?inspect=node.numbers&tab=Profile`, "text=Distinct"],
    [`/scenarios/${other}?inspect=node.size&tab=History`, "text=Restore"],
    [`/scenarios/${failed}?inspect=task.count`, "text=counting to"],
    ["/pipelines/shelf?inspect=task.fill", "text=range(1000000)"],
    [`/sweeps/${sweep.id}`, "caption, figure svg"],
    [`/compare?id=${one}&id=${other}`, "text=1 added"],
    [`/scenarios/${other}/report?baseline=${one}`, "article"],
    [`/studies/${study.id}`, "figure"],
    ["/runs", "table"],
    [`/runs/${latestRun.id}`, "[data-box]"],
    ["/storage", "table"],
    ["/workers", "table"],
    ["/nowhere", "h1"],
  ];
}

for (const colorScheme of ["light", "dark"] as const) {
  test(`axe finds nothing serious on any page in the ${colorScheme} theme @long`, async ({ page, rookery }) => {
    await page.emulateMedia({ colorScheme });
    const found: string[] = [];
    for (const [path, sign] of await places(rookery)) {
      await page.goto(path);
      await page.locator(sign).first().waitFor();
      const { violations } = await new AxeBuilder({ page }).setLegacyMode().analyze();
      const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
      found.push(...serious.map(({ id, nodes }) => `${path} ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`));
    }
    expect(found).toEqual([]);
  });
}

test("no page is wider than a phone, and the chosen theme is kept @long", async ({ page, rookery }) => {
  await page.setViewportSize({ width: 375, height: 700 });
  for (const [path, sign] of await places(rookery)) {
    await page.goto(path);
    await page.locator(sign).first().waitFor();
    const widths = await page.locator("html, main").evaluateAll((all) => all.map((each) => each.scrollWidth));
    expect({ path, width: Math.max(...widths) }).toEqual({ path, width: 375 });
  }
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.goto("/");
  await page.getByRole("button", { name: /light and dark/ }).click();
  await page.reload();
  expect(await background()).not.toBe(light);
});
