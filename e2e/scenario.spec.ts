import { expect } from "@playwright/test";
import { parts, test } from "./fixtures";

test("a run is watched live, with its log, and canceled", async ({ page, lab }) => {
  const { button, box, inspector, status } = parts(page);
  await lab({ note: "wait-cancel" });
  await box("count").click();
  await button("Run").click();
  await expect(inspector).toContainText("counting to 3");
  await expect(box("add")).toContainText("Waiting");
  await button("Cancel").click();
  await expect(status).toHaveText("Canceled");
  await expect(box("add")).toContainText("Abandoned");
});

test("a failure shows the user's exception and line, then the log", async ({ page, lab }) => {
  const { button, inspector } = parts(page);
  await lab({ note: "fail" });
  await button("Run").click();
  await button("See the details").click();
  await expect(inspector).toContainText(/Error: The note says to fail\s*in lab.ts, line 4.*counting to 3/s);
});

test("a value out of range is refused in place, and Run takes what was typed just before", async ({ page, lab }) => {
  const { button, field, outputs } = parts(page);
  await lab();
  await field("size").fill("501");
  await field("size").press("Enter");
  await expect(page.getByText("size must be between 1 and 500, not 501.")).toBeVisible();
  await expect(button("Run")).toBeDisabled();
  await field("size").fill("5");
  await field("size").press("Enter");
  await field("size").fill("10");
  await button("Run").click();
  await expect(outputs.getByRole("definition")).toHaveText("55");
});

test("markup in a value stays text, and an output can be overridden and reset @long", async ({ page, lab }) => {
  const { button, box, inspector, outputs } = parts(page);
  await lab({ note: "<b>bold</b>" });
  await button("Run").click();
  await box("numbers").click();
  await expect(inspector.getByRole("cell", { name: "<b>bold</b>" })).toHaveCount(3);
  await box("total").click();
  await expect(inspector.getByRole("definition")).toHaveText("6");
  await button("Override").click();
  await page.getByRole("dialog").getByLabel("total").fill('{"sum": 99}');
  await button("Save").click();
  await expect(outputs).toContainText(/Overridden.*99/);
  await button("Reset").click();
  await expect(outputs).toContainText(/Fresh.*6/);
});

test("edits on disk reach the open page, and a broken one loses nothing", async ({ page, lab, rookery }) => {
  const { button, outputs } = parts(page);
  await lab({ size: 4 });
  await button("Run").click();
  await expect(outputs).toContainText(/Fresh.*10/);
  rookery.folder.replace("rookery.yaml", "inputs: [numbers]", "inputs: [numbres]");
  await expect(page.getByText(/rookery.yaml:\d+ There is no node "numbres"/)).toBeVisible();
  await expect(outputs.getByRole("definition")).toHaveText("10");
  rookery.folder.replace("rookery.yaml", "inputs: [numbres]", "inputs: [numbers]");
  await expect(page.getByText("has a mistake")).toBeHidden();
  rookery.folder.write({ "lab.ts": `${rookery.folder.read("lab.ts")}// edited\n` });
  await expect(outputs).toContainText("because lab.ts was edited");
});

test("a scenario is deleted after a confirmation @long", async ({ page, lab }) => {
  const { button, choose } = parts(page);
  const id = await lab();
  await choose("More about the scenario", "Delete");
  await button("Delete").click();
  await expect(page).toHaveURL("/");
  await page.goto(`/scenarios/${id}`);
  await expect(page.getByRole("heading", { name: "There is no such scenario" })).toBeVisible();
});

test("the page says when the connection drops, and catches up when it returns @long", async ({
  page,
  lab,
  rookery,
}) => {
  const { button, box, outputs } = parts(page);
  await lab({ note: "wait-restart" });
  await button("Run").click();
  await expect(box("count")).toContainText("Running");
  await rookery.stop();
  await expect(page.getByText("The connection to Rookery is lost")).toBeVisible();
  rookery.folder.write({ "wait-restart.open": "" });
  await rookery.startAgain();
  await expect(outputs.getByRole("definition")).toHaveText("6");
  await expect(page.getByText("The connection to Rookery is lost")).toBeHidden();
});
