import { readFileSync } from "node:fs";
import { AxeBuilder } from "@axe-core/playwright";
import { expect } from "@playwright/test";
import { parse } from "yaml";
import { started } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { parts, test } from "./fixtures";

const TUTORIAL = readFileSync("docs/guides/wrap-a-spark-script.md", "utf8");
const fileOf = (name: string) => new RegExp(`^\`shop/${name}\`\n\n\`\`\`\\w+\n(.*?)^\`\`\``, "ms").exec(TUTORIAL)[1];

test("without --edit the page says how to turn editing on, and loads no editor @long", async ({ page }) => {
  const scripts: Promise<string>[] = [];
  page.on("response", (answer) => answer.url().endsWith(".js") && scripts.push(answer.text()));
  await page.goto("/pipelines/lab");
  await expect(page.getByText("rookery start --edit")).toBeVisible();
  await expect(parts(page).box("count")).toBeVisible();
  expect((await Promise.all(scripts)).filter((text) => /cm-scroller|plotly_click/.test(text))).toEqual([]);
});

test("the tutorial's pipeline is built from an empty project, in the browser, and runs @long", async ({ page }) => {
  const folder = new Folder();
  const server = await started(folder, [".", "--edit", "--port", "0"]);
  try {
    const { box, button, dialog, field, inspector, outputs } = parts(page);
    const editor = page.getByRole("region", { name: "Editor" });
    const tab = (name: string) => editor.getByRole("button", { name, exact: true }).click();
    async function add(kind: string, keys: Record<string, string>, ticked: Record<string, string[]> = {}) {
      await button(`Add a ${kind}`).click();
      for (const [key, text] of Object.entries(keys)) {
        const control = dialog.getByLabel(key, { exact: true });
        if (!(await control.isVisible())) await dialog.getByText("More keys").click();
        await (["type", "kind", "engine", "percent"].includes(key) ? control.selectOption(text) : control.fill(text));
      }
      for (const [group, names] of Object.entries(ticked))
        for (const name of names) await dialog.getByRole("group", { name: group }).getByLabel(name).check();
      await dialog.getByRole("button", { name: "Add" }).click();
      await expect(box(keys.name)).toHaveAttribute("aria-pressed", "true");
    }
    async function write(file: string) {
      await tab("Code");
      await field(`Text of ${file}`).fill(fileOf(file));
      await page.keyboard.press("ControlOrMeta+s");
      await expect.poll(() => folder.read(file)).toBe(fileOf(file));
    }
    const dot = (id: string, side: string) => page.locator(`[data-nodeid="${id}"].${side}`);

    await page.goto(server.url);
    await button("New pipeline").click();
    await dialog.getByLabel("Name").fill("margin");
    await button("Create").click();
    const dataTransfer = await page.evaluateHandle((text) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([text], "orders.csv"));
      return transfer;
    }, fileOf("orders.csv"));
    await page.getByText("Drop a data file here").dispatchEvent("drop", { dataTransfer });
    await expect(box("orders")).toBeVisible();
    await add("node", { name: "discount", default: "0.2", min: "0", max: "0.5", percent: "true" });
    await add("node", { name: "regions", type: "table", chart: "{type: bar, x: region, y: margin}" });
    await add("node", { name: "total" });
    const args = '["${orders}", "${discount}", "${regions}"]';
    await add(
      "task",
      { name: "compute", kind: "submit", file: "margin.py", args },
      { inputs: ["orders", "discount"], outputs: ["regions"] },
    );
    await write("margin.py");

    await box("regions").click();
    await tab("Form");
    await button("Rename").click();
    await field("New name").fill("by_region");
    await dialog.getByRole("button", { name: "Rename" }).click();
    await add("task", { name: "add_up", kind: "sql", file: "total.sql", engine: "duckdb" }, { outputs: ["total"] });
    await dot("node.by_region", "source").dragTo(dot("task.add_up", "target"));
    await expect(page.locator('[data-id="node.by_region>task.add_up"] [data-arrowhead]')).toBeVisible();
    await tab("YAML");
    await expect(field("Mistakes")).toContainText("total.sql");
    await expect(editor.locator(".cm-lintRange-error").first()).toContainText("add_up");
    const { violations } = await new AxeBuilder({ page }).setLegacyMode().analyze();
    expect(violations.filter(({ impact }) => impact === "serious" || impact === "critical")).toEqual([]);
    await tab("Code");
    await button("Write a stub").click();
    await expect(field("Text of total.sql")).toContainText("It can use by_region");
    await write("total.sql");

    await box("discount").click();
    await tab("Form");
    const built = folder.read("rookery.yaml");
    await button("Delete").click();
    await expect(editor.getByRole("alert")).toContainText('"discount" is not among the inputs and outputs of compute');
    await box("total").click();
    await button("Delete").click();
    await expect(box("total")).toBeHidden();
    await button("Undo").click();
    await expect(box("total")).toBeVisible();
    expect(folder.read("rookery.yaml")).toBe(built);
    const expected = fileOf("rookery.yaml").replace("orders.csv", "data/orders.csv").replace("0.1", "0.2");
    expect(parse(built).pipelines).toEqual(parse(expected).pipelines);

    await box("add_up").click();
    await button("Try the task").click();
    await expect(inspector).toContainText(/Completed|Abandoned|Failed/, { timeout: 240_000 });
    await expect(inspector).toContainText("Completed");
    await page.goto(`${server.url}/scenarios/${new URL(page.url()).searchParams.get("on")}`);
    await expect(outputs).toContainText("60");
    await expect(page.getByText("20.0% · 0 to 0.5")).toBeVisible();
    await field("discount").fill("25%");
    await field("discount").press("Enter");
    await expect(field("discount")).toHaveValue("0.25");
    await expect(page.getByText("25.0% · 0 to 0.5")).toBeVisible();
  } finally {
    await page.goto("about:blank");
    await server.stop();
    folder.remove();
  }
});
