import { AxeBuilder } from "@axe-core/playwright";
import { expect, test } from "@playwright/test";
import { started } from "@/tests/support/command";
import { Folder, pipeline } from "@/tests/support/folder";
import { parts } from "./fixtures";

test("the first admin lets in a viewer, who can look but not run @long", async ({ page }) => {
  const { button, field } = parts(page);
  const folder = new Folder({
    ...pipeline({ n: { type: "integer" } }, { t: { typescript: "t.ts#f", outputs: ["n"] } }),
    "t.ts": "export const f = () => 42;",
  });
  const server = await started(folder, ["--port", "0"], { ROOKERY_AUTH: "on" });
  const isAccessible = async () =>
    expect(
      (await new AxeBuilder({ page }).setLegacyMode().analyze()).violations.filter(({ impact }) =>
        /serious|critical/.test(impact),
      ),
    ).toEqual([]);
  try {
    await page.goto(server.url);
    await expect(button("Sign in")).toBeEnabled();
    await expect.poll(server.stderr).toContain("#secret");
    await page.goto(/http\S+#secret\S+/.exec(server.stderr())[0]);
    await expect(button("Save and sign in")).toBeEnabled();
    await field("Email").fill("admin@example.org");
    await field("Password").fill("a long enough password");
    await isAccessible();
    await button("Save and sign in").click();
    await button("Try p").click();
    await expect(parts(page).outputs).toContainText("42");
    const scenario = page.url();

    await field("Your account").click();
    await button("New token").click();
    await field("Name").fill("nightly");
    await button("Create").click();
    await expect(field("Copy this")).toHaveValue(/^rookery_/);
    await button("Close").click();
    await isAccessible();
    await page.getByRole("link", { name: "Accounts and audit trail" }).click();
    await expect(page.getByRole("row", { name: /submit run/ })).toContainText("admin@example.org");
    await isAccessible();
    await button("New account").click();
    await field("Email").fill("viewer@example.org");
    await button("Create").click();
    const link = await field("Copy this").inputValue();
    await page.goto(`${server.url}/account`);
    await button("Sign out").click();
    await expect(button("Sign in")).toBeEnabled();

    await page.goto(link);
    await expect(field("Email")).toHaveValue("viewer@example.org");
    await field("Password").fill("another long password");
    await button("Save and sign in").click();
    await expect(page.getByRole("heading", { name: "Scenarios" })).toBeVisible();
    // An open page would redirect to the sign-in page by itself and race with the next line.
    await page.goto("about:blank");
    await page.context().clearCookies();
    await page.goto(scenario);
    await expect(button("Sign in")).toBeEnabled();
    await field("Email").fill("viewer@example.org");
    await field("Password").fill("another long password");
    await field("Password").press("Enter");
    await expect(parts(page).outputs).toContainText("42");
    await expect(button("Run")).toHaveAttribute("title", /needs the role editor/);
    await button("More about the scenario").click();
    for (const name of ["Rename", "Pin", "Duplicate", "Sweep", "Delete"])
      await expect(page.getByRole("menuitem", { name })).toContainText("needs the role editor");
    await page.goto(`${server.url}/pipelines/p`);
    await expect(button("New scenario")).toBeDisabled();
    await page.goto(server.url);
    await field("Select p").check();
    for (const name of ["Import", "New scenario", "Sweep", "Pin", "Delete…"])
      await expect(button(name)).toHaveAttribute("title", /needs the role editor/);
  } finally {
    await server.stop();
    folder.remove();
  }
});
