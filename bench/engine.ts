import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres } from "@/cli/services/embedded-postgres";
import { Folder, GATE, pipeline } from "@/tests/support/folder";
import { chainFolder, TASKS } from "./chain";
import { inTurns, judge, show, timeMs } from "./measure";
import { onRookery, type Stage } from "./stage";

/** How the engine holds up with many runs at once. */

const SWEPT = 3000;
const ROUND_TRIP_MS = 20;
let lastValue = 0;

/** Returns a function that runs `count` chains at once, each on a new value, and returns the time per job. */
async function chainsAtOnce({ api, scenario, run }: Stage, count: number): Promise<() => Promise<number>> {
  const ids = await Promise.all(Array.from({ length: count }, () => scenario("python")));
  return async () => {
    for (const id of ids) await api.setNode({ id, node: "n0", body: { value: 1000 * ++lastValue } });
    return (await timeMs(() => Promise.all(ids.map((id) => run(id))))) / (count * TASKS);
  };
}

export function tenChains(): Promise<void> {
  return onRookery(chainFolder(), async (stage) => {
    const [one, ten] = await inTurns(await chainsAtOnce(stage, 1), await chainsAtOnce(stage, 10), 8);
    const perSecond = (samples: number[]) => samples.map((ms) => 1000 / ms);
    const ratio = show("ten chains at once", perSecond(ten), "jobs/s") / show("one chain", perSecond(one), "jobs/s");
    show("ten chains' rate ÷ one chain's", [ratio], "times");
  });
}

/** A proxy to a local port that delays traffic by half a round trip in each direction. */
async function slowLink(port: number) {
  const late = (from: Socket, to: Socket) =>
    from
      .on("data", (chunk) => setTimeout(() => to.write(chunk), ROUND_TRIP_MS / 2))
      .on("close", () => setTimeout(() => to.destroy(), ROUND_TRIP_MS))
      .on("error", () => {});
  const server = createServer({ noDelay: true }, (client) => {
    const onward = connect({ port, host: "127.0.0.1", noDelay: true });
    late(client, onward);
    late(onward, client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server;
}

export async function distantDatabase(): Promise<void> {
  const home = new Folder();
  const postgres = await startPostgres(home.root);
  const url = new URL(postgres.url);
  const link = await slowLink(Number(url.port));
  url.port = String((link.address() as AddressInfo).port);
  process.env.DATABASE_URL = url.href;
  async function measure(stage: Stage): Promise<void> {
    const [one, eight] = await inTurns(await chainsAtOnce(stage, 1), await chainsAtOnce(stage, 8), 4);
    judge("eight chains' rate ÷ one chain's", show("a job of one chain", one) / show("a job of eight", eight), {
      atLeast: 4,
    });
  }
  await onRookery(chainFolder(), measure, ["--concurrency", "8"]).finally(async () => {
    delete process.env.DATABASE_URL;
    link.close();
    await postgres.stop();
    home.remove();
  });
}

/** Times consecutive single runs, starting when the task that a whole sweep is waiting for ends. */
export async function besideSweep(): Promise<void> {
  const integer = { type: "integer", default: 0 };
  const nodes = {
    n: integer,
    ending: { type: "string", default: "finishes" },
    base: { type: "integer" },
    out: { type: "integer" },
    own: { type: "integer" },
  };
  const tasks = {
    shared: { typescript: "t.ts#shared", inputs: ["ending"], outputs: ["base"] },
    add: { typescript: "t.ts#add", inputs: ["base", "n"], outputs: ["out"] },
    alone: { typescript: "t.ts#add", inputs: { base: "n", n: "n" }, outputs: ["own"], cache: false },
  };
  const { alone, ...swept } = tasks;
  const { own, ...ofSweep } = nodes;
  const { pipelines } = pipeline(ofSweep, swept)["rookery.yaml"];
  const folder = new Folder({
    ...GATE,
    "rookery.yaml": { pipelines: { ...pipelines, single: { nodes: { n: integer, own }, tasks: { alone } } } },
    "t.ts": `import { gate } from "./gate.ts";
export async function shared({ ending }) { await gate(ending); if (ending === "fails") throw new Error("No"); return 1; }
export const add = ({ base, n }) => base + n;`,
  });
  await onRookery(folder, async ({ api, scenario, run }) => {
    const id = await scenario("single");
    await run(id);
    const isLeft = async (status: "queued" | "running") =>
      (await api.listRuns({ query: { pipeline: "p", status, limit: 1 } })).items.length > 0;
    for (const ending of ["fails", "finishes"]) {
      await api.createSweep({ body: { pipeline: "p", values: { n: [...Array(SWEPT).keys()], ending: [ending] } } });
      while (await isLeft("queued")) await sleep(500);
      folder.write({ [`${ending}.open`]: "" });
      const [samples, beganAtMs]: [number[], number] = [[], performance.now()];
      do {
        samples.push(await timeMs(() => run(id)));
        await sleep(100);
      } while (await isLeft("running"));
      show(`the sweep ${ending} in`, [performance.now() - beganAtMs]);
      show("a single run meanwhile", samples);
      judge("the slowest of them, in ms", Math.max(...samples), { atMost: 1000 });
    }
  });
}
