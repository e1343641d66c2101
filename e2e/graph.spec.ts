import { expect } from "@playwright/test";
import { wideGraph } from "@/tests/support/wide-graph";
import { downloaded, parts, test } from "./fixtures";

test("the graph is searched, folded and saved as a picture @long", async ({ page, shelf }) => {
  const { button, field, box, choose, inspector } = parts(page);
  await shelf();
  await field("Find in the graph").fill("oddi");
  await field("Find in the graph").press("Enter");
  await expect(inspector.getByRole("heading")).toHaveText("oddities");
  await expect(box("stock")).toHaveClass(/grayscale/);
  await expect(box("tree")).not.toHaveClass(/grayscale/);

  await button("Fold tables").click();
  await expect(box("tables")).toContainText("2 tasks");
  await expect(box("big")).toBeHidden();
  await expect(page.locator('[data-id="group.tables>node.odd"]')).toHaveCount(1);
  expect(String(await downloaded(page, () => choose("Save the graph as a picture", "SVG")))).toMatch(
    /^<svg.*describe/s,
  );
  expect((await downloaded(page, () => choose("Save the graph as a picture", "PNG"))).toString("latin1", 1, 4)).toBe(
    "PNG",
  );
});

test("on a phone, a long graph opens readably at its end, and can be searched and shown whole @long", async ({
  page,
  rookery,
}) => {
  const { button, field, box } = parts(page);
  const before = rookery.folder.read("rookery.yaml");
  const steps = [1, 2, 3, 4, 5, 6];
  const chain = {
    nodes: {
      v0: { type: "number", default: 1 },
      ...Object.fromEntries(steps.map((n) => [`v${n}`, { type: "number" }])),
    },
    tasks: Object.fromEntries(
      steps.map((n) => [`step${n}`, { typescript: "pass.ts#pass", inputs: [`v${n - 1}`], outputs: [`v${n}`] }]),
    ),
  };
  rookery.folder.write({
    "rookery.yaml": `${before}  chain: ${JSON.stringify(chain)}\n`,
    "pass.ts": "export const pass = () => 1;",
  });
  await page.setViewportSize({ width: 390, height: 800 });
  await page.goto("/pipelines/chain");
  await page.getByRole("region", { name: "Graph" }).scrollIntoViewIfNeeded();
  await expect(box("v6")).toBeInViewport({ ratio: 0.99 });
  expect((await box("v6").boundingBox())?.width).toBeGreaterThan(80);
  await expect(box("v0")).not.toBeInViewport();

  await field("Find in the graph").fill("v0");
  await field("Find in the graph").press("Enter");
  await expect(box("v0")).toBeInViewport({ ratio: 0.99 });
  await expect(box("v6")).not.toBeInViewport();

  await button("Fit the graph").click();
  for (const name of ["v0", "v6"]) await expect(box(name)).toBeInViewport({ ratio: 0.99 });
  rookery.folder.write({ "rookery.yaml": before });
});

test("a part is run, planned and saved as a sequence", async ({ page, lab }) => {
  const { button, field, box, choose, dialog, outputs } = parts(page);
  await lab({ size: 21 });
  await box("numbers").click();
  await choose("Run a part", "Run up to here");
  await expect(box("numbers")).toContainText("21 rows");
  await expect(box("total")).toContainText("Empty");
  await choose("Other ways to run", "Show what would run");
  await expect(dialog.getByRole("row")).toContainText([/Task/, /count\s*Reused/, /add\s*Runs/]);
  await button("Close").click();
  await box("add").click();
  await choose("Run a part", "Save as a sequence");
  await field("Name").fill("summing");
  await button("Save").click();
  await choose("Other ways to run", "Run the sequence summing");
  await expect(outputs.getByRole("definition")).toHaveText("231");
});

test("a pipeline is drawn as its file is saved, and of 1,000 boxes none moves when a status changes @long", async ({
  page,
  rookery,
}) => {
  const before = rookery.folder.read("rookery.yaml");
  const save = (boxes: number) =>
    rookery.folder.write({
      "rookery.yaml": `${before}  wide: ${JSON.stringify(wideGraph(boxes))}\n`,
      "pass.ts": "export const pass = () => 1;",
    });
  const boxes = page.locator(".react-flow__node");
  save(10);
  await page.goto("/pipelines/wide");
  await expect(boxes).toHaveCount(10);
  const worker = page.waitForEvent("worker");
  save(1000);
  await worker;
  await expect(boxes).toHaveCount(1000);

  const { id } = await rookery.api.createScenario({ body: { pipeline: "wide", name: "Wide" } });
  await page.goto(`/scenarios/${id}`);
  await expect(boxes).toHaveCount(1000);
  const places = () => boxes.evaluateAll((all) => all.map((each) => each.style.transform));
  const first = await places();
  await rookery.api.submitRun({ id, body: { tasks: ["t0"] } });
  await expect(page.locator('[data-box="task.t0"]')).toHaveAttribute("data-status", "completed");
  expect([new Set(first).size, await places()]).toEqual([1000, first]);
  await rookery.api.deleteScenario({ id });
  rookery.folder.write({ "rookery.yaml": before });
});
