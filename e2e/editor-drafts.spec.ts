import { expect, test } from "@playwright/test";
import { createClient } from "@/server/contracts/client";
import { started } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { parts } from "./fixtures";

const FILES = {
  "rookery.yaml": `version: 2
pipelines:
  p:
    nodes:
      price: { type: number, default: 10 }
      gross: { type: number }
      net: { type: number }
    tasks:
      split:
        python: steps.py#split
        inputs: [price]
        outputs:
          - gross # before costs
          - net # after costs
      sum_up: { python: steps.py#total, inputs: [net] }
`,
  "steps.py": '"""The total comes later."""\n\ndef split(price):\n    return price, price - 3\n',
};

test("the editor keeps drafts, shows order and checks, and follows changed defaults and files @long", async ({
  page,
}) => {
  const folder = new Folder(FILES);
  const server = await started(folder, [".", "--edit", "--port", "0", "--no-prewarm"]);
  try {
    const { box, button, field } = parts(page);
    const editor = page.getByRole("region", { name: "Editor" });
    const inEditor = (name: string) => editor.getByRole("button", { name, exact: true });
    const yaml = () => folder.read("rookery.yaml");
    async function save() {
      await inEditor("Save").click();
      await expect(inEditor("Save")).toHaveAttribute("title", "Nothing has changed");
    }
    async function tryAndExpect(net: number) {
      await box("split").click();
      await button("Try the task").dblclick();
      await expect(box("net")).toContainText(new RegExp(`Fresh.*${net}|${net}.*Fresh`));
    }
    await page.goto(`${server.url}/pipelines/p`);
    await tryAndExpect(7);
    await box("price").click();
    await editor.getByLabel("default").fill("1,000");
    await box("split").click();
    await expect(page.getByRole("alertdialog")).toContainText("Your changes to the node price");
    await button("Keep editing").click();
    await save();
    await tryAndExpect(997);
    expect((await createClient(server.url).listScenarios({})).items).toHaveLength(1);

    const gross = editor.getByRole("group", { name: "outputs" }).getByLabel("gross");
    await gross.uncheck();
    await gross.check();
    await expect(field("return order").getByRole("listitem")).toHaveText([/gross/, /net/]);
    await button("Move up from place 2").click();
    await save();
    expect(yaml()).toContain("- net # after costs\n          - gross # before costs");

    await box("sum_up").click();
    await inEditor("Code").click();
    await expect(button("Write a stub")).toBeVisible();
    await field("Text of steps.py").press("ControlOrMeta+End");
    await page.keyboard.press("Tab");
    await page.keyboard.type("undone");
    await page.getByRole("link", { name: "Show its scenarios" }).click();
    await button("Keep editing").click();
    await save();
    expect(folder.read("steps.py")).toBe(`${FILES["steps.py"]}    undone`);

    await inEditor("Form").click();
    const dataTransfer = await page.evaluateHandle(() => {
      const transfer = new DataTransfer();
      for (const name of ["north.csv", "south.csv"]) transfer.items.add(new File(["id,n\n1,\n"], name));
      return transfer;
    });
    await field("Canvas").dispatchEvent("drop", { dataTransfer });
    await expect(box("south")).toHaveAttribute("aria-pressed", "true");
    await expect(box("north")).toBeVisible();
    await button("New check").click();
    await field("Check 1").getByLabel("columns").pressSequentially("id, n");
    await button("New check").click();
    await field("Check 2").getByLabel("Kind of check").selectOption("Number of rows");
    await field("Check 2").getByLabel("max").pressSequentially("10,000");
    await field("Check 2").getByLabel("Only warn").check();
    await save();
    expect(yaml()).toContain("checks: [{ not_null: [id, n] }, { rows: { max: 10000 }, severity: warn }]");

    await expect(button("Undo")).toBeEnabled();
    folder.write({ "rookery.yaml": `${yaml()}# From elsewhere\n` });
    await expect(button("Undo")).toHaveAttribute("title", /changed elsewhere/);
  } finally {
    await page.goto("about:blank");
    await server.stop();
    folder.remove();
  }
});
