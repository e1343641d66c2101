import { setTimeout as sleep } from "node:timers/promises";
import type { Browser } from "@playwright/test";
import { Folder } from "@/tests/support/folder";
import { timeMs } from "./measure";
import { openBrowser, paintedWhen } from "./pages";
import { inTurns } from "./release";
import type { Stage } from "./stage";

const [ROUNDS, WARM_UPS] = [30, 40];
/** For the pages and the workers of both sides to come to rest. */
const PAUSE_MS = 400;

const CHART = `document.querySelector('[aria-label="Profit by price"] figure')?.innerHTML`;
const PROFIT = `document.querySelector('[aria-label="Profit"] span[title]')?.title`;

/** A slider, a value that no other round has, and all that the page must draw anew for it. */
type Move = { slider: string; node: string; valueAt(round: number): number; answers: string[] };

const PRICE: Move = { slider: "Price", node: "price", valueAt: (round) => (210 + round) / 10, answers: [PROFIT] };
const COST: Move = {
  slider: "Unit cost",
  node: "cost",
  valueAt: (round) => (90 + round) / 10,
  answers: [PROFIT, CHART],
};

/**
 * In the page: moves the slider, and returns the time until all the answers have been painted anew. The release computes
 * nothing until the slider is released, so there it is released at once.
 */
const moveScript = ({ slider, answers }: Move, value: number, isRelease: boolean) => `(async () => {
  const slider = document.querySelector('[aria-label="${slider} slider"]');
  const read = () => [${answers.join(", ")}];
  const before = read();
  let beganAt = performance.now();
  Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value").set.call(slider, ${value});
  slider.dispatchEvent(new Event("input", { bubbles: true }));
  if (${isRelease}) {
    await new Promise((done) => setTimeout(done, 50));
    beganAt = performance.now();
    slider.dispatchEvent(new PointerEvent("pointerup", { bubbles: true }));
  }
  const at = await ${paintedWhen("read().every((now, n) => now && now !== before[n])")};
  return at - performance.timeOrigin - beganAt;
})()`;

/** A preview or, in the release, a run that sets the values and returns the outputs. */
const answer = ({ api, isRelease }: Stage, id: string, values: Record<string, number>) =>
  isRelease
    ? api.submitRun({ id, body: { values }, query: { wait: true, outputs: true } })
    : api.previewScenario({ id, body: { values } });

/** A scenario that has run, on a server that has already answered about as many values as one drag passes. */
async function ranScenario(stage: Stage): Promise<string> {
  await stage.untilWarm();
  const [id, other] = [await stage.scenario("pricing"), await stage.scenario("pricing")];
  for (let n = 1; n <= WARM_UPS; n++) await answer(stage, other, { demand: 1 + n / 100 });
  await stage.run(id);
  return id;
}

const inPage = (browser: Browser, path: string, move: Move, offset: number) => async (stage: Stage) => {
  const page = await browser.newPage();
  await page.goto(`${stage.url}/scenarios/${await ranScenario(stage)}${path}`);
  await page.evaluate(paintedWhen(CHART));
  await sleep(PAUSE_MS);
  return async (round: number) => {
    const ms = Number(await page.evaluate(moveScript(move, move.valueAt(round + offset), stage.isRelease)));
    if (!stage.isRelease) await page.getByLabel(`${move.slider} slider`).dispatchEvent("pointerup");
    await sleep(PAUSE_MS);
    if (round === ROUNDS + 2) await page.close();
    return ms;
  };
};

const inApi =
  ({ node, valueAt }: Move) =>
  async (stage: Stage) => {
    const id = await ranScenario(stage);
    return async (round: number) => {
      await sleep(PAUSE_MS / 4);
      return timeMs(() => answer(stage, id, { [node]: valueAt(round) + 0.05 }));
    };
  };

/** A preview of the pricing example, from input to paint, against set, run and paint in the release before previews. */
export async function preview(): Promise<void> {
  const against = (cases: Parameters<typeof inTurns>[1], atMost: number) =>
    inTurns(() => new Folder({}, "pricing"), cases, ROUNDS, atMost, "0.5.0");
  const browser = await openBrowser();
  const inPages = {
    "Price, on the scenario page": inPage(browser, "?auto=on", PRICE, 0),
    "Price, in the report": inPage(browser, "/report", PRICE, 50),
    "Unit cost and its chart, on the scenario page": inPage(browser, "?auto=on", COST, 0),
  };
  await against(inPages, 1 / 3).finally(() => browser.close());
  await against({ "Price, in the API alone": inApi(PRICE), "Unit cost, in the API alone": inApi(COST) }, 1);
}
