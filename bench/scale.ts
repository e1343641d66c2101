import { Folder, pipeline } from "@/tests/support/folder";
import { judge, repeat, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const SWEEP = 1000;
const AT_ONCE = 8;

/** Times the same requests with 100 and with 10,000 scenarios, then one user's run during a sweep of 1,000. */
export function scale(): Promise<void> {
  const nodes = { n: { type: "integer", default: -1 }, out: { type: "integer" } };
  const folder = new Folder({
    ...pipeline(nodes, { t: { typescript: "t.ts#f", inputs: ["n"], outputs: ["out"] } }),
    "t.ts": "export const f = ({ n }) => n + 1;",
  });
  return onRookery(folder, async ({ api, scenario, run }) => {
    let made = 0;
    const create = (name = `trial ${++made}`) => api.createScenario({ body: { pipeline: "p", name } });
    const requests = {
      creating: () => create(),
      listing: () => api.listScenarios({}),
      "searching for a common word": () => api.listScenarios({ query: { search: "trial" } }),
      "searching for a rare word": () => api.listScenarios({ query: { search: "needle" } }),
    };
    async function measureAt(count: number): Promise<number[]> {
      await Promise.all(
        Array.from({ length: AT_ONCE }, async () => {
          while (made < count) await create();
        }),
      );
      const medians: number[] = [];
      for (const [what, request] of Object.entries(requests)) {
        medians.push(show(`${what}, at ${count}`, await repeat(what === "creating" ? 20 : 100, () => timeMs(request))));
      }
      return medians;
    }
    await create("needle");
    const [few, many] = [await measureAt(100), await measureAt(10_000)];
    for (const [n, what] of Object.keys(requests).entries())
      judge(`${what}: at 10,000 ÷ at 100`, (many[n] ?? 0) / (few[n] ?? 1), { atMost: 1.5 });

    const id = await scenario();
    const single = () => timeMs(() => run(id, true));
    show("a single run, alone", await repeat(10, single));
    const began = performance.now();
    const sweep = api.createSweep({
      body: { pipeline: "p", values: { n: { from: 1, to: SWEEP } } },
      query: { wait: true },
    });
    let housekeepingMs = 0;
    void sweep.finally(() => {
      housekeepingMs = performance.now() - began;
    });
    const beside: number[] = [];
    while (housekeepingMs === 0) beside.push(await single());
    show(`a single run, beside a sweep of ${SWEEP}`, beside);
    judge("its longest wait ÷ the sweep's time", Math.max(...beside) / show("the sweep", [housekeepingMs]), {
      atMost: 0.1,
    });
  });
}
