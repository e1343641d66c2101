import { setTimeout as sleep } from "node:timers/promises";
import { command } from "@/tests/support/command";
import { Folder, pipeline } from "@/tests/support/folder";
import { judge, show, timeMs } from "./measure";
import { onRookery } from "./stage";

const WAIT_MS = 500;
const TASKS = 48;

/** Measures 1, 2 and 4 worker processes with one slot each. The tasks only wait, so two cores are not a bottleneck. */
export function workers(): Promise<void> {
  const folder = new Folder({
    ...pipeline(
      { n: { type: "integer" }, out: { type: "integer" } },
      { t: { typescript: "t.ts#f", inputs: ["n"], outputs: ["out"] } },
    ),
    "t.ts": `export const f = ({ n }) => new Promise((done) => setTimeout(done, ${WAIT_MS}, n));`,
  });
  return onRookery(
    folder,
    async ({ api }) => {
      const running: ReturnType<typeof command>[] = [];
      let last = 0;
      async function sweep(size: number): Promise<void> {
        const values = { n: { from: last + 1, to: last + size } };
        last += size;
        const { id } = await api.createSweep({ body: { pipeline: "p", values }, query: { wait: true } });
        const { scenarios } = await api.getSweep({ id });
        if (scenarios.some(({ status }) => status !== "completed")) throw new Error("A run did not complete.");
      }
      const rates: number[] = [];
      try {
        for (const count of [1, 2, 4]) {
          while (running.length < count) running.push(command(folder, ["worker", "--concurrency", "1"]));
          while ((await api.listWorkers({})).workers.length < count) await sleep(200);
          await sweep(2 * count);
          rates.push(show(`workers: ${count}`, [(TASKS * 1000) / (await timeMs(() => sweep(TASKS)))], "tasks/s"));
        }
      } finally {
        await Promise.all(running.map((each) => each.kill("SIGINT") && each));
      }
      judge("four workers ÷ one", (rates[2] ?? 0) / (rates[0] ?? 1), { atLeast: 3.2 });
    },
    ["--no-worker"],
  );
}
