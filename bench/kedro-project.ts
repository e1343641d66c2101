import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";
import { ensureEnvironment } from "@/bin/python.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { command } from "@/tests/support/command";
import { Folder } from "@/tests/support/folder";
import { judge, show, timeMs } from "./measure";
import { onRookery } from "./stage";

/**
 * Compares `kedro run` with the adopted version of a typical twelve-node Kedro project that uses scikit-learn, SciPy
 * and seaborn.
 */

const ROUNDS = 5;
const [CUSTOMERS, INVOICES] = [5000, 30_000];
const NO_TELEMETRY = { DO_NOT_TRACK: "1", KEDRO_DISABLE_TELEMETRY: "1" };
/** Ensures that neither side is timed while the other is still cleaning up. */
const PAUSE_MS = 500;

type Campaign = { offers: number; saving: number };

/** Generates different data for each seed. */
function dataFor(seed: number) {
  let state = seed + 1;
  const draw = (size: number) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % size;
  };
  const customers = Array.from({ length: CUSTOMERS }, (_, id) => {
    const [months, calls] = [draw(60), draw(8)];
    const left = Number(draw(100) < 15 + 5 * calls - months / 4);
    return [id, ["Basic", "plus ", "Family"][draw(3)], draw(20) ? 18 + draw(60) : "", months, calls, left];
  });
  const invoices = Array.from({ length: INVOICES }, () => [draw(CUSTOMERS), (draw(9000) - 200) / 100, draw(45)]);
  return {
    "data/raw/customers.csv": ["customer,plan,age,months,calls,left", ...customers].join("\n"),
    "data/raw/invoices.csv": ["customer,amount,days_to_pay", ...invoices].join("\n"),
  };
}

function churnFolder(): Folder {
  const folder = new Folder(dataFor(0));
  cpSync(join(packageDir, "bench", "peers", "churn_project"), folder.dir, { recursive: true });
  return folder;
}

async function succeeded(running: ReturnType<typeof command>): Promise<string> {
  const { exitCode, stdout, stderr } = await running;
  if (exitCode !== 0) throw new Error(`${stdout}\n${stderr}`);
  return String(stdout);
}

/** Each side is timed from its start to its answer, and the answers must agree. */
async function compare(name: string, prepare: (round: number) => void, ...sides: (() => Promise<Campaign>)[]) {
  const samples: number[][] = [[], []];
  // The first round only warms both up.
  for (let round = -1; round < ROUNDS; round++) {
    prepare(round + 2);
    const answers: Campaign[] = [];
    for (const side of round % 2 ? [0, 1] : [1, 0]) {
      await sleep(PAUSE_MS);
      const ms = await timeMs(async () => answers.push(await (sides[side] as () => Promise<Campaign>)()));
      if (round >= 0) samples[side]?.push(ms);
    }
    const [one, other] = answers as [Campaign, Campaign];
    if (one.offers !== other.offers || Math.abs(one.saving / other.saving - 1) > 1e-9)
      throw new Error(`The answers differ: ${JSON.stringify(answers)}`);
  }
  return show(`${name}: Rookery`, samples[0] ?? []) / show(`${name}: kedro run`, samples[1] ?? []);
}

export async function kedroProject(): Promise<void> {
  const [ours, theirs] = [churnFolder(), churnFolder()];
  const packages = ours.read("requirements.txt").trim().split("\n");
  const home = await ensureEnvironment(cacheFolder(), "churn", "Installing Kedro and scikit-learn", packages);
  let parameters: Record<string, number> = {};
  async function kedroRun(): Promise<Campaign> {
    const given = Object.entries(parameters).map(([name, value]) => `--params=${name}=${value}`);
    await execa(join(home, "bin", "kedro"), ["run", ...given], { cwd: theirs.dir, env: NO_TELEMETRY });
    return JSON.parse(theirs.read("data/campaign.json"));
  }
  let seed = 0;
  function newData(): void {
    const files = dataFor(++seed);
    for (const folder of [ours, theirs]) folder.write(files);
  }

  await succeeded(command(ours, ["adopt", "."]));
  const rookeryRun = async () =>
    JSON.parse(await succeeded(command(ours, ["run", "default", "--json"]))).outputs.campaign;
  judge("Nothing running ÷ kedro run", await compare("Nothing running", newData, rookeryRun, kedroRun), { atMost: 2 });
  const withoutDatabase = () => rmSync(ours.dataDir, { recursive: true });
  const first = await compare("No data folder yet", withoutDatabase, rookeryRun, kedroRun);
  judge("No data folder yet ÷ kedro run", first, { atMost: 2 });

  await onRookery(ours, async ({ api, scenario }) => {
    const id = await scenario("default");
    async function run(): Promise<Campaign> {
      const { outputs } = await api.submitRun({
        id,
        body: { values: parameters },
        query: { wait: true, outputs: true },
      });
      return outputs?.campaign as Campaign;
    }
    judge("New data: times faster", 1 / (await compare("New data", newData, run, kedroRun)), { atLeast: 3 });
    for (const [name, tasks] of [
      ["offer_cost", "one task"],
      ["regularisation", "six tasks"],
    ] as const) {
      const change = (round: number) => {
        parameters = { [name]: round + 0.5 };
      };
      const title = `A parameter that reaches ${tasks}`;
      judge(`${title}: times faster`, 1 / (await compare(title, change, run, kedroRun)), { atLeast: 30 });
      await api.resetNode({ id, node: name });
    }
  }).finally(() => theirs.remove());
}
