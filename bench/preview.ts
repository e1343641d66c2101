import { setTimeout as sleep } from "node:timers/promises";
import type { Browser } from "@playwright/test";
import { Folder } from "@/tests/support/folder";
import { inTurns, judge, repeat, show, timeMs } from "./measure";
import { openBrowser, paintedWhen } from "./pages";
import { onRookery, type Stage } from "./stage";

const [ROUNDS, WARM_UPS] = [30, 40];
/** Long enough for the page and the worker to become idle between rounds. */
const PAUSE_MS = 400;

const CHART = `document.querySelector('[aria-label="Profit by price"] figure')?.innerHTML`;
const PROFIT = `document.querySelector('[aria-label="Profit"] span[title]')?.title`;

/** A slider, a value that differs in every round, and the answers that the page must redraw for it. */
type Move = { slider: string; node: string; valueAt(round: number): number; answers: string[] };

const PRICE: Move = { slider: "Price", node: "price", valueAt: (round) => (210 + round) / 10, answers: [PROFIT] };
const COST: Move = {
  slider: "Unit cost",
  node: "cost",
  valueAt: (round) => (90 + round) / 10,
  answers: [PROFIT, CHART],
};

/** Runs in the page. It moves the slider, and returns the time until every answer has been painted again. */
const moveScript = ({ slider, answers }: Move, value: number) => `(async () => {
  const slider = document.querySelector('[aria-label="${slider} slider"]');
  const read = () => [${answers.join(", ")}];
  const before = read();
  const beganAt = performance.now();
  Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value").set.call(slider, ${value});
  slider.dispatchEvent(new Event("input", { bubbles: true }));
  const at = await ${paintedWhen("read().every((now, n) => now && now !== before[n])")};
  return at - performance.timeOrigin - beganAt;
})()`;

/**
 * Returns a scenario that has run, after warming up the server with about as many previews as one slider drag sends.
 */
async function warmedUpScenario(stage: Stage): Promise<string> {
  await stage.untilWarm();
  const [id, other] = [await stage.scenario("pricing"), await stage.scenario("pricing")];
  for (let n = 1; n <= WARM_UPS; n++)
    await stage.api.previewScenario({ id: other, body: { values: { demand: 1 + n / 100 } } });
  await stage.run(id);
  return id;
}

async function inPage(stage: Stage, browser: Browser, path: string, move: Move, offset: number): Promise<number[]> {
  const page = await browser.newPage();
  await page.goto(`${stage.url}/scenarios/${await warmedUpScenario(stage)}${path}`);
  await page.evaluate(paintedWhen(CHART));
  const samples = await repeat(ROUNDS, async (round) => {
    await sleep(PAUSE_MS);
    const ms = Number(await page.evaluate(moveScript(move, move.valueAt(round + 1 + offset))));
    await page.getByLabel(`${move.slider} slider`).dispatchEvent("pointerup");
    return ms;
  });
  await page.close();
  return samples;
}

/** A preview against a run that saves the value. The two sides use different values, so neither reuses the other's work. */
async function inApi(stage: Stage, { slider, node, valueAt }: Move): Promise<void> {
  const { api } = stage;
  const id = await warmedUpScenario(stage);
  const side =
    (offset: number, send: (body: { values: Record<string, number> }) => Promise<unknown>) => async (round: number) => {
      await sleep(PAUSE_MS / 4);
      return timeMs(() => send({ values: { [node]: valueAt(round) + offset } }));
    };
  const [previews, runs] = await inTurns(
    side(0.03, (body) => api.previewScenario({ id, body })),
    side(0.06, (body) => api.submitRun({ id, body, query: { wait: true, outputs: true } })),
    ROUNDS,
  );
  const ratio = show(`${slider}: a preview by the API`, previews) / show(`${slider}: a saved run by the API`, runs);
  judge(`${slider}: preview ÷ saved run`, ratio, { atMost: 1 });
}

/** Previews of the pricing example: in the browser from input to paint, and in the API alone. */
export async function preview(): Promise<void> {
  const browser = await openBrowser();
  await onRookery(new Folder({}, "pricing"), async (stage) => {
    show("Price, on the scenario page", await inPage(stage, browser, "?auto=on", PRICE, 0));
    show("Price, in the report", await inPage(stage, browser, "/report", PRICE, 50));
    show("Unit cost and its chart, on the scenario page", await inPage(stage, browser, "?auto=on", COST, 0));
    for (const move of [PRICE, COST]) await inApi(stage, move);
  }).finally(() => browser.close());
}
