import { expect } from "@playwright/test";
import { test } from "./fixtures";

test("a pipeline's page and its form warm up its driver, and the top bar shows that pipeline's state @long", async ({
  page,
}) => {
  const bar = page.getByRole("banner");
  for (const path of ["/pipelines/penguins", "/?new=penguins"]) {
    const warming = page.waitForRequest("**/spark/warm");
    await page.goto(path);
    expect((await warming).postDataJSON()).toEqual({ pipeline: "penguins" });
    await expect(page.getByTitle(/A driver for Penguin profile is/)).toContainText(/Spark is (starting|warm)/);
  }
  await page.keyboard.press("Escape");
  await expect(page.getByTitle(/A driver for project is/)).toBeVisible();

  await page.goto("/pipelines/lab");
  await expect(page.getByRole("heading", { name: "Lab" })).toBeVisible();
  await expect(bar).not.toContainText("Spark is");
});
