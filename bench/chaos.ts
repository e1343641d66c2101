import { readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ApiError, type Client, createClient } from "@/server/contracts/client";
import { hasEnded } from "@/server/domain/status";
import { processIdentity } from "@/server/platform/process-identity.mjs";
import { descendants, partsOf, signal, started } from "@/tests/support/command";
import { days } from "@/tests/support/daily-files";
import { Folder } from "@/tests/support/folder";
import { judge, show } from "./measure";

const RUNS = 300;
const [STUDIES, TRIALS, DAYS] = [20, 40, 6];
const AT_ONCE = 4;
const SEED = Number(process.env.CHAOS_SEED ?? 1);
const STUCK_AFTER_MS = 180_000;
const VICTIMS = ["worker", "web", "tasks", "postgres", "supervisor", "all"] as const;

const RETRIED = { retries: 2, retry_delay: "1s" };
const table = { type: "table" };

const PIPELINES = {
  p: {
    nodes: { n: { type: "integer" }, numbers: table, squares: { ...table, format: "csv" }, total: { type: "integer" } },
    tasks: {
      count: { python: "t.py#count", inputs: ["n"], outputs: ["numbers"], ...RETRIED },
      square: { sql: "square.sql", engine: "duckdb", inputs: ["numbers"], outputs: ["squares"], ...RETRIED },
      add: { typescript: "t.ts#add", inputs: ["squares"], outputs: ["total"], ...RETRIED },
    },
  },
  daily: {
    nodes: {
      n: { type: "integer" },
      sales: { ...table, format: "csv", path: "sales" },
      scaled: table,
      total: { type: "number" },
    },
    tasks: {
      scale: { python: "t.py#scale", each: "day", inputs: ["sales", "n"], outputs: ["scaled"], ...RETRIED },
      add: { sql: "add.sql", engine: "duckdb", inputs: ["scaled"], outputs: ["total"], ...RETRIED },
    },
  },
  model: {
    nodes: { x: { type: "number", default: 1 }, half: { type: "number" }, y: { type: "number" } },
    tasks: {
      // The first task runs in batches. The second has retries, so it gets an ordinary job for each trial.
      halve: { python: "model.py#halve", inputs: ["x"], outputs: ["half"] },
      shift: { python: "model.py#shift", inputs: ["half"], outputs: ["y"], ...RETRIED },
    },
  },
};

const FILES = {
  "rookery.yaml": { version: 2, pipelines: PIPELINES },
  ...days(DAYS),
  "t.py": `import time, pandas
def count(n):
    time.sleep(0.3)
    return pandas.DataFrame({'k': range(1, n + 1)})
def scale(sales, n):
    time.sleep(0.1)
    return sales.assign(amount=sales.amount * n)`,
  "model.py": "import time\ndef halve(x):\n    time.sleep(0.1)\n    return x / 2\ndef shift(half): return half + 1",
  "square.sql": "SELECT k * k AS square FROM numbers",
  "add.sql": "SELECT sum(amount) FROM scaled",
  "t.ts": "export const add = ({ squares }) => squares.reduce((sum, { square }) => sum + square, 0);",
};

/** The amounts of day d add up to 3d + 1.5. */
const scaledSales = (n: number) => n * 1.5 * DAYS * (DAYS + 2);
const sumOfSquares = (n: number) => (n * (n + 1) * (2 * n + 1)) / 6;

/** Park and Miller's generator. */
function seeded(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/** Retries the call until it succeeds, as a careful client would. Gives up on a client error or after the timeout. */
async function withRetries<T>(call: () => Promise<T>): Promise<T> {
  for (const until = Date.now() + STUCK_AFTER_MS; ; await sleep(200)) {
    try {
      return await call();
    } catch (error) {
      if ((error instanceof ApiError && error.status < 500) || Date.now() > until) throw error;
    }
  }
}

type Verdict = "right" | "failed" | "wrong" | "lost" | "stuck";

/** `failed` is a valid outcome: the task was killed more often than its limit allows, and no answer is shown. */
async function oneRun(api: Client, n: number, key: string): Promise<Verdict> {
  const [pipeline, formula] = n % 4 === 0 ? ["daily", scaledSales] : ["p", sumOfSquares];
  const { id } = await withRetries(() => api.createScenario({ body: { pipeline, name: key, values: { n } } }));
  try {
    const run = await withRetries(() => api.submitRun({ id, body: {}, headers: { "Idempotency-Key": key } }));
    let { status } = run;
    for (const until = Date.now() + STUCK_AFTER_MS; !hasEnded(status); await sleep(150)) {
      if (Date.now() > until) return "stuck";
      ({ status } = await withRetries(() => api.getRun({ id: run.id })));
    }
    const { value, state } = await withRetries(() => api.getNode({ id, node: "total" }));
    if (status !== "completed") return value === undefined ? "failed" : "wrong";
    return state === "fresh" && value === formula(n) ? "right" : "wrong";
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return "lost";
    throw error;
  }
}

/**
 * A trial may fail if its own process was killed, and must then report an error. Every other trial must be correct and
 * counted once.
 */
async function oneStudy(api: Client, seed: number): Promise<Verdict> {
  const inputs = { x: { uniform: [0, 1] as [number, number] } };
  const body = { kind: "simulate" as const, pipeline: "model", output: "y", inputs, trials: TRIALS, seed };
  try {
    let study = await withRetries(() => api.createStudy({ body }));
    const { id } = study;
    for (const until = Date.now() + STUCK_AFTER_MS; !hasEnded(study.status); await sleep(300)) {
      if (Date.now() > until) return "stuck";
      study = await withRetries(() => api.getStudy({ id }));
    }
    if (study.status !== "completed") return study.result ? "wrong" : "failed";
    const { items } = await withRetries(() => api.listTrials({ id, query: { limit: TRIALS } }));
    const right = items.filter(({ values, output }) => output === Number(values.x) / 2 + 1).length;
    const failed = items.filter(({ error }) => error).length;
    if (right + failed < TRIALS) return items.some(({ status }) => !hasEnded(status)) ? "lost" : "wrong";
    if (study.stale || study.trials.done !== right || study.trials.failed !== failed) return "wrong";
    return failed > 0 ? "failed" : "right";
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return "lost";
    throw error;
  }
}

/** Executes runs and studies while killing processes at random, and checks the results against a formula. */
export async function chaos(): Promise<void> {
  const folder = new Folder(FILES);
  const start = (port: string) => started(folder, ["--port", port, "--lease", "5s"]);
  let server = await start("0");
  const api = createClient(server.url);
  const [inputs, kills] = [seeded(SEED + 1000), seeded(SEED + 2000)];
  const waiting = Array.from({ length: RUNS }, () => 1 + Math.floor(inputs() * RUNS * 2));
  const verdicts: Verdict[] = [];
  const killed: string[] = [];
  const everSeen = new Map<number, { pid: number; command: string; identity?: string }>();

  async function killAtRandom(): Promise<void> {
    for (await sleep(3000); verdicts.length < RUNS + STUDIES; await sleep(3000 + kills() * 6000)) {
      const victim = VICTIMS[Math.floor(kills() * VICTIMS.length)] ?? "all";
      const parts = await partsOf(server.pid);
      for (const each of [{ pid: server.pid, command: "rookery start" }, ...(await descendants(server.pid))])
        everSeen.set(each.pid, { ...each, identity: processIdentity(each.pid) });
      for (const pid of victim === "supervisor" ? [server.pid] : parts[victim]) signal(pid, "SIGKILL");
      killed.push(victim);
      if (victim !== "supervisor" && victim !== "all") continue;
      await server.stop("SIGKILL");
      server = await start(new URL(server.url).port);
    }
  }
  async function work(): Promise<void> {
    for (let n = waiting.pop(); n; n = waiting.pop()) verdicts.push(await oneRun(api, n, `run ${waiting.length}`));
  }
  async function study(): Promise<void> {
    for (let seed = 1; seed <= STUDIES; seed++) verdicts.push(await oneStudy(api, seed));
  }
  try {
    await Promise.all([killAtRandom(), study(), ...Array.from({ length: AT_ONCE }, work)]);
    const { items } = await withRetries(() => api.listRuns({ query: { limit: 1000 } }));
    await sleep(7000);
    await server.stop();
    const left = [...everSeen.values()].filter(({ pid, identity }) => identity && processIdentity(pid) === identity);
    const count = (verdict: Verdict) => verdicts.filter((each) => each === verdict).length;
    console.log(
      `  seed ${SEED}; kills: ${VICTIMS.map((victim) => `${victim} ${killed.filter((each) => each === victim).length}`).join(", ")}`,
    );
    show("right", [count("right")], "runs and studies");
    show("failed, and said so", [count("failed")], "runs and studies");
    for (const verdict of ["wrong", "lost", "stuck"] as const)
      judge(`${verdict} runs and studies`, count(verdict), { atMost: 0 });
    judge("runs made twice", items.length - RUNS, { atMost: 0 });
    for (const { command } of left) console.log(`  left running: ${command.slice(0, 100)}`);
    judge("processes left", left.length, { atMost: 0 });
    judge(
      "folders left",
      ["scratch", "batches", "store/drafts"].flatMap((name) => readdirSync(join(folder.dataDir, name))).length,
      { atMost: 0 },
    );
  } finally {
    await server.stop();
    folder.remove();
  }
}
