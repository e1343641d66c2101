import { expect, type Page } from "@playwright/test";
import { parts, test } from "./fixtures";

const DIAL = `  dial:
    nodes:
      level: { type: integer, title: Level, min: 0, max: 10, default: 1 }
      score: { type: number, title: Score }
      steps: { type: table, title: Steps }
    tasks:
      turn: { typescript: dial.ts#turn, inputs: [level], outputs: [score, steps] }
`;
const CODE = `import { gate } from "./gate";
export async function turn({ level }) {
  if (level === 0) throw new Error("The level is zero");
  if (level === 10) await gate("level10");
  return { score: 111 * level, steps: [{ step: "step " + level }] };
}`;

let before: string;
test.beforeAll(({ rookery: { folder } }) => {
  before = folder.read("rookery.yaml");
  folder.write({ "rookery.yaml": before + DIAL, "dial.ts": CODE });
});
test.afterAll(async ({ rookery: { api, folder } }) => {
  for (const { id } of (await api.listScenarios({ query: { pipeline: "dial" } })).items)
    await api.deleteScenario({ id });
  folder.write({ "rookery.yaml": before });
});

/** Opens a page of a scenario that has run, and waits until the page knows how long that took. */
async function open(page: Page, { api }, path = "") {
  const { id } = await api.createScenario({ body: { pipeline: "dial", name: "Dial" } });
  // The first run may include the start of the task's host.
  for (const force of [false, true]) await api.submitRun({ id, body: { force }, query: { wait: true } });
  await Promise.all([page.waitForResponse(/\/plan$/), page.goto(`/scenarios/${id}${path}`)]);
  await page.getByLabel("Level slider").focus();
  return {
    id,
    notice: page.getByRole("status", { name: "Preview" }),
    score: page.getByRole("article", { name: "Score" }),
    saved: async () => (await api.getNode({ id, node: "level" })).value,
  };
}

test("answers follow a slider as previews, and its release saves and runs", async ({ page, rookery }) => {
  const { id, notice, score, saved } = await open(page, rookery);
  const { x, y, width, height } = await page.getByLabel("Level slider").boundingBox();
  await page.mouse.move(x + 0.2 * width, y + height / 2);
  await page.mouse.down();
  await page.mouse.move(x + width / 2, y + height / 2, { steps: 5 });
  await expect(notice).toContainText("with Level at 5");
  await expect(score).toHaveText("ScorePreview555");
  await expect(page.getByRole("article", { name: "Steps" })).toContainText("step 5");
  expect(await saved()).toBe(1);
  await page.mouse.up();
  await expect(score).toHaveText("ScoreFresh555");
  await expect(notice).toBeEmpty();
  expect((await rookery.api.getScenario({ id })).jobs).toMatchObject([{ status: "skipped" }]);

  await Promise.all([page.waitForResponse(/\/plan$/), page.goto(`/scenarios/${id}/report`)]);
  await page.getByLabel("Level slider").focus();
  await page.keyboard.down("ArrowRight");
  await expect(notice).toContainText("with Level at 6");
  await expect(score).toContainText("666");
  expect(await saved()).toBe(5);
  await page.keyboard.up("ArrowRight");
  await expect(notice).toBeEmpty();
  await expect(score).toContainText("666");
  expect(await saved()).toBe(6);
});

test("after a failed or a slow preview, the release only saves @long", async ({ page, rookery }) => {
  const { notice, score, saved } = await open(page, rookery);
  for (const [key, level, problem] of [
    ["Home", 0, "The level is zero"],
    ["End", 10, "It takes too long"],
  ] as const) {
    await page.keyboard.down(key);
    await expect(notice).toContainText(problem);
    await page.keyboard.up(key);
    await expect.poll(saved).toBe(level);
    await expect(parts(page).status).toHaveText("Stale");
    await expect(score).toContainText("111");
  }
});
