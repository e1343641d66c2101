import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { databaseUrlOf, dumpDatabase } from "./dump-database";
import { record, target } from "./recording";

/** `tsx tests/released/make-0.5.0-under-way.ts CHECKOUT FOLDER` keeps the release's data in the middle of a study and a task with `each`. */

const { dataDir, start, saveData, remove } = record(join(target, "project"), "/tmp/daily");
const { api, stop } = await start("--concurrency", "2", "--drain", "1s");

const inputs = { x: { uniform: [0, 1] as [number, number] } };
const study = await api.createStudy({ body: { kind: "simulate", pipeline: "line", output: "y", inputs, trials: 128 } });
while ((await api.getStudy({ id: study.id })).trials.done === 0) await sleep(100);
const { id } = await api.createScenario({ body: { pipeline: "daily", name: "Eight days" } });
await api.submitRun({ id, body: {} });

// Some have ended, some are running and some are queued.
const isHalfDone = (rows) => new Set(rows.map(({ status }) => status)).size === 3;
for (; ; await sleep(300)) {
  const dump = await dumpDatabase(databaseUrlOf(dataDir));
  const { Trial, Partition } = JSON.parse(dump).tables;
  if (!isHalfDone(Trial) || !isHalfDone(Partition)) continue;
  await saveData(dump);
  break;
}
await stop();
remove();
