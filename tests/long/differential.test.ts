import { afterAll, expect, test } from "vitest";
import { createClient } from "@/server/contracts/client";
import { started } from "../support/command";
import { exactPipeline, Folder } from "../support/folder";
import { createDatabase } from "../support/postgres";
import { type Server, Session, startReference } from "./differential/session";
import { roundOfSteps, STEPS } from "./differential/steps";

/**
 * Applies random steps to generated pipelines. After each step, every result reported as fresh must equal what plain
 * Python computes from scratch, and nothing unchanged may have been recomputed. docs/architecture.md lists the
 * variables below.
 */

const [FIRST_SEED, LAST_SEED = FIRST_SEED] = (process.env.DIFFERENTIAL_SEEDS ?? "1").split("-").map(Number);
const ROUNDS = Number(process.env.DIFFERENTIAL_ROUNDS ?? 1);
const LEFT_OUT = process.env.DIFFERENTIAL_WITHOUT?.split(",") ?? [];
const { TEST_CHECKOUT } = process.env;

// Another checkout may be an earlier release, which must create its own tables.
const database = await createDatabase(TEST_CHECKOUT ? "template0" : "migrated");
const [folder, reference] = [new Folder(exactPipeline({}, {})), startReference()];
const env = { DATABASE_URL: database.url, TEST_CHECKOUT };
const start = () => started(folder, ["--port", "0", "--no-prewarm", "--edit"], env);
let running = await start();
const server: Server = {
  folder,
  api: createClient(running.url),
  async restart() {
    await running.stop();
    running = await start();
    server.api = createClient(running.url);
  },
};
afterAll(async () => {
  await Promise.all([running.stop(), reference.stop()]);
  await database.drop();
  folder.remove();
});

const seeds = Array.from({ length: LAST_SEED - FIRST_SEED + 1 }, (_, n) => FIRST_SEED + n);

test.each(seeds)("every fresh result equals plain Python's, and nothing is computed twice: seed %i", async (seed) => {
  const session = new Session(seed, server, reference);
  const { pipeline } = session.project;
  folder.write(session.project.files());
  for (const rate of [2.5, 1.75]) {
    const { id } = await server.api.createScenario({ body: { pipeline, name: `rate ${rate}`, values: { rate } } });
    session.scenarios.push({ id, inputs: { rate, size: 0.5, options: { a: 1.5, b: 0.25 } } });
  }
  const steps = ["run", ...Array.from({ length: ROUNDS }, () => roundOfSteps(session)).flat()];
  const taken: string[] = [];
  for (const step of steps.filter((each) => !LEFT_OUT.includes(each))) {
    taken.push(step);
    try {
      await STEPS[step](session);
      session.checkCalls(false);
      await session.compareAll();
    } catch (error) {
      error.message = `After ${taken.join(", ")}:\n${error.message}`;
      throw error;
    }
  }
  const { nodes, trials, reused } = session.compared;
  expect([nodes > 0, trials > 0, reused > 0]).toEqual([true, true, true]);
});
