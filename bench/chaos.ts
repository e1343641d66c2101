import { readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ApiError, type Client, createClient } from "@/server/contracts/client";
import { hasEnded } from "@/server/domain/status";
import { processIdentity } from "@/server/platform/process-identity.mjs";
import { descendants, partsOf, signal, started } from "@/tests/support/command";
import { Folder, pipeline } from "@/tests/support/folder";
import { judge, show } from "./measure";

const RUNS = 300;
const AT_ONCE = 4;
const SEED = Number(process.env.CHAOS_SEED ?? 1);
const STUCK_AFTER_MS = 180_000;
const VICTIMS = ["worker", "web", "tasks", "postgres", "supervisor", "all"] as const;

const FILES = {
  ...pipeline(
    {
      n: { type: "integer" },
      numbers: { type: "table" },
      squares: { type: "table", format: "csv" },
      total: { type: "integer" },
    },
    {
      count: { python: "t.py#count", inputs: ["n"], outputs: ["numbers"], retries: 2, retry_delay: "1s" },
      square: {
        sql: "square.sql",
        engine: "duckdb",
        inputs: ["numbers"],
        outputs: ["squares"],
        retries: 2,
        retry_delay: "1s",
      },
      add: { typescript: "t.ts#add", inputs: ["squares"], outputs: ["total"], retries: 2, retry_delay: "1s" },
    },
  ),
  "t.py":
    "import time, pandas\ndef count(n):\n    time.sleep(0.3)\n    return pandas.DataFrame({'k': range(1, n + 1)})",
  "square.sql": "SELECT k * k AS square FROM numbers",
  "t.ts": "export const add = ({ squares }) => squares.reduce((sum, { square }) => sum + square, 0);",
};

const sumOfSquares = (n: number) => (n * (n + 1) * (2 * n + 1)) / 6;

/** Park and Miller's generator. */
function seeded(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/** As a careful client would: again, until there is an answer. */
async function patiently<T>(call: () => Promise<T>): Promise<T> {
  for (const until = Date.now() + STUCK_AFTER_MS; ; await sleep(200)) {
    try {
      return await call();
    } catch (error) {
      if ((error instanceof ApiError && error.status < 500) || Date.now() > until) throw error;
    }
  }
}

type Verdict = "right" | "failed" | "wrong" | "lost" | "stuck";

/** `failed` is a true end: the task was killed more often than it may be, and no answer is shown. */
async function oneRun(api: Client, n: number, key: string): Promise<Verdict> {
  const { id } = await patiently(() => api.createScenario({ body: { pipeline: "p", name: key, values: { n } } }));
  try {
    const run = await patiently(() => api.submitRun({ id, body: {}, headers: { "Idempotency-Key": key } }));
    let { status } = run;
    for (const until = Date.now() + STUCK_AFTER_MS; !hasEnded(status); await sleep(150)) {
      if (Date.now() > until) return "stuck";
      ({ status } = await patiently(() => api.getRun({ id: run.id })));
    }
    const { value, state } = await patiently(() => api.getNode({ id, node: "total" }));
    if (status !== "completed") return value === undefined ? "failed" : "wrong";
    return state === "fresh" && value === sumOfSquares(n) ? "right" : "wrong";
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return "lost";
    throw error;
  }
}

/** Runs under random kills, checked against a formula. */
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

  async function strike(): Promise<void> {
    for (await sleep(3000); verdicts.length < RUNS; await sleep(3000 + kills() * 6000)) {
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
  try {
    await Promise.all([strike(), ...Array.from({ length: AT_ONCE }, work)]);
    const { items } = await patiently(() => api.listRuns({ query: { limit: 1000 } }));
    await sleep(7000);
    await server.stop();
    const left = [...everSeen.values()].filter(({ pid, identity }) => identity && processIdentity(pid) === identity);
    const count = (verdict: Verdict) => verdicts.filter((each) => each === verdict).length;
    console.log(
      `  seed ${SEED}; kills: ${VICTIMS.map((victim) => `${victim} ${killed.filter((each) => each === victim).length}`).join(", ")}`,
    );
    show("right", [count("right")], "runs");
    show("failed, and said so", [count("failed")], "runs");
    for (const verdict of ["wrong", "lost", "stuck"] as const) judge(`${verdict} runs`, count(verdict), { atMost: 0 });
    judge("runs made twice", items.length - RUNS, { atMost: 0 });
    for (const { command } of left) console.log(`  left running: ${command.slice(0, 100)}`);
    judge("processes left", left.length, { atMost: 0 });
    judge(
      "folders left",
      ["scratch", "store/drafts"].flatMap((name) => readdirSync(join(folder.dataDir, name))).length,
      { atMost: 0 },
    );
  } finally {
    await server.stop();
    folder.remove();
  }
}
