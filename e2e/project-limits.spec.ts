import { expect, test } from "@playwright/test";
import { started } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { parts } from "./fixtures";

const project = (name: string) => ({
  [`${name}/rookery.yaml`]: {
    pipelines: {
      [`${name}_plan`]: { nodes: { n: { type: "integer" } }, tasks: { t: { typescript: "t.ts#f", outputs: ["n"] } } },
    },
  },
  [`${name}/t.ts`]: "export const f = () => 42;",
});

test("an admin limits an account, whose pages then show only its project @long", async ({ page, browser }, info) => {
  const { button, field } = parts(page);
  const folder = new Folder({ ...project("north"), ...project("south") });
  const server = await started(folder, [folder.dir, "--port", "0"], { ROOKERY_AUTH: "on" });
  const theirs = await browser.newPage();
  try {
    await expect.poll(server.stderr).toContain("#secret");
    await page.goto(/http\S+#secret\S+/.exec(server.stderr())[0]);
    await expect(button("Save and sign in")).toBeEnabled();
    await field("Email").fill("admin@example.org");
    await field("Password").fill("a long enough password");
    await button("Save and sign in").click();
    await expect(button("Try north_plan")).toBeVisible();
    await page.goto(`${server.url}/admin`);
    await button("New account").click();
    await field("Email").fill("analyst@example.org");
    await page.getByRole("dialog").getByLabel("Role").selectOption("admin");
    await field("All projects, including future ones").uncheck();
    await expect(button("Create")).toHaveAttribute("title", "Choose at least one project");
    await field("north").check();
    await button("Create").click();
    const link = await field("Copy this").inputValue();
    await button("Close").click();
    await expect(page.getByRole("row", { name: /^analyst@example.org/ })).toContainText("north");

    const analyst = parts(theirs);
    const refused: string[] = [];
    await theirs.goto(link);
    await expect(analyst.field("Email")).toHaveValue("analyst@example.org");
    await analyst.field("Password").fill("another long password");
    await analyst.button("Save and sign in").click();
    await expect(analyst.button("Try north_plan")).toBeVisible();
    theirs.on("response", (response) => response.status() >= 400 && refused.push(response.url()));
    await analyst.button("Try north_plan").click();
    await expect(analyst.outputs).toContainText("42");
    for (const path of [
      "/runs",
      "/studies",
      "/workers",
      "/storage",
      "/account",
      "/admin",
      "/pipelines/north_plan",
      "/",
    ]) {
      await theirs.goto(server.url + path);
      await expect(theirs.getByRole("heading").first()).toBeVisible();
      await expect(theirs.getByRole("status", { name: "Loading" })).toHaveCount(0);
      await expect(theirs.locator("body")).not.toContainText("south");
    }
    expect(refused).toEqual([]);

    await button("Change the projects of analyst@example.org").click();
    await field("north").uncheck();
    await field("south").check();
    await page.screenshot({ path: info.outputPath("dialog.png") });
    await button("Save").click();
    await expect(analyst.button("Try south_plan")).toBeVisible();
    await expect(theirs.locator("body")).not.toContainText("north");

    folder.write({
      "north/rookery.yaml": { pipelines: {} },
      "south/rookery.yaml": project("north")["north/rookery.yaml"],
    });
    await expect(page.getByRole("row", { name: /^north_plan north south/ })).toBeVisible();
    await page.emulateMedia({ colorScheme: "dark" });
    await page.screenshot({ path: info.outputPath("admin.png") });
    await button("Confirm…").click();
    await button("Confirm").click();
    await expect(theirs.locator("body")).toContainText("north_plan");
  } finally {
    await theirs.close();
    await server.stop();
    folder.remove();
  }
});
