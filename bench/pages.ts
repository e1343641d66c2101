import { setTimeout as sleep } from "node:timers/promises";
import { type Browser, chromium, type Page } from "@playwright/test";
import { findChromium } from "@/scripts/chromium";
import { Folder } from "@/tests/support/folder";
import { wideGraph } from "@/tests/support/wide-graph";
import { judge, repeat, show } from "./measure";
import { onRookery, type Stage } from "./stage";

const ROUNDS = 5;
const CODE = `import { existsSync, rmSync } from "node:fs";
export const pass = () => 1;
export async function hold() {
  while (!existsSync("go")) await new Promise((done) => setTimeout(done, 5));
  rmSync("go");
  return Math.random();
}`;

/** Runs in the page. Returns the wall-clock time when the first frame that satisfies the condition was painted. */
export const paintedWhen = (condition: string) => `new Promise((done) => {
  const look = () => (${condition})
    ? setTimeout(() => done(performance.timeOrigin + performance.now())) : requestAnimationFrame(look);
  requestAnimationFrame(look);
})`;

const paintedAt = (selector: string) => paintedWhen(`document.querySelector(${JSON.stringify(selector)})`);

export async function openBrowser(): Promise<Browser> {
  const { executablePath, env } = await findChromium();
  return chromium.launch({ executablePath, env: { ...process.env, ...env } });
}

/**
 * Opens the URL with an empty browser cache. Returns the time until the element is drawn, and the compressed size of
 * the scripts loaded by then.
 */
export async function visit(browser: Browser, url: string, selector: string): Promise<{ ms: number; kb: number }> {
  const page = await browser.newPage();
  await page.goto(url, { waitUntil: "commit" });
  const ms = Number(await page.evaluate(`${paintedAt(selector)}.then((at) => at - performance.timeOrigin)`));
  const scripts = `performance.getEntriesByType("resource").filter(({ name }) => /\\.js$/.test(name))`;
  const bytes = Number(await page.evaluate(`${scripts}.reduce((sum, each) => sum + each.encodedBodySize, 0)`));
  await page.close();
  return { ms, kb: bytes / 1000 };
}

/** Measures from a job's end time, as recorded in the database, to the frame that shows the new status. */
async function statusToPixel({ api }: Stage, page: Page, folder: Folder, id: string): Promise<number> {
  const run = await api.submitRun({ id, body: { force: true } });
  await page.waitForSelector('[data-box="task.hold"][data-status="running"]');
  await sleep(500);
  const painted = page.evaluate(paintedAt('[data-box="task.hold"][data-status="completed"]'));
  folder.write({ go: "" });
  const atMs = Number(await painted);
  const { jobs } = await api.getRun({ id: run.id, query: { wait: true } });
  return atMs - Date.parse(jobs[0]?.endedAt ?? "");
}

export async function pages(): Promise<void> {
  const folder = new Folder({ "pass.ts": CODE }, "penguins");
  const held = { nodes: { n: { type: "number" } }, tasks: { hold: { typescript: "pass.ts#hold", outputs: ["n"] } } };
  const more = Object.entries({ wide: wideGraph(1000), held }).map(
    ([name, each]) => `  ${name}: ${JSON.stringify(each)}\n`,
  );
  folder.write({ "rookery.yaml": folder.read("rookery.yaml") + more.join("") });
  await onRookery(folder, async (stage) => {
    const { api, url, scenario, untilWarm } = stage;
    await untilWarm();
    const values = { island: ["Torgersen", "Biscoe", "Dream"], sex: ["male", "female"] };
    const sweep = await api.createSweep({ body: { pipeline: "penguins", values }, query: { wait: true } });
    const [one, other] = sweep.scenarios.map(({ id }) => id);
    const browser = await openBrowser();
    const places = [
      ["the Scenarios page", "/", "tbody a", 1000],
      ["a scenario", `/scenarios/${one}`, "body:has(dd) [data-box]", 1000],
      ["a sweep", `/sweeps/${sweep.id}`, "tbody a", 1000],
      ["a comparison", `/compare?id=${one}&id=${other}`, "tbody td", 1000],
      ["the runs", "/runs", "tbody a", 1000],
      ["1,000 boxes", "/pipelines/wide", '[data-box="task.t499"]', 3000],
    ] as const;
    try {
      for (const [name, path, selector, atMost] of places) {
        const { kb } = await visit(browser, url + path, selector);
        const times = await repeat(ROUNDS, async () => (await visit(browser, url + path, selector)).ms);
        show(`${name}: script, compressed`, [kb], "kB");
        judge(`${name}: ms to its content`, show(`${name}: first useful paint`, times), { atMost });
      }
      const [page, id] = await Promise.all([browser.newPage(), scenario("held")]);
      await page.goto(`${url}/scenarios/${id}`);
      const times = await repeat(15, () => statusToPixel(stage, page, folder, id));
      judge("ms from the worker to the pixel", show("a job's end, until it is drawn", times), { atMost: 100 });
    } finally {
      await browser.close();
    }
  });
}
