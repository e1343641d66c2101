import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { databaseUrlOf, dumpDatabase } from "./dump-database";
import { checkout, record, target } from "./recording";
import { surfaceOf } from "./surface";

/** `tsx tests/released/make-0.5.0.ts CHECKOUT FOLDER` has the release use FOLDER/project, and keeps what it left. */

const home = "/tmp/shop";
const { dataDir, save, rookery, start, saveData, remove } = record(join(target, "project"), home);
copyFileSync(join(target, "before-rename.yaml"), join(home, "rookery.yaml"));
const { url, api, stop } = await start("--edit");

const wait = { wait: true };
const create = (name: string, values = {}) => api.createScenario({ body: { pipeline: "shop", name, values } });
async function completed<Work extends { status: string }>(work: Promise<Work>) {
  if ((await work).status !== "completed") throw new Error(JSON.stringify(await work));
  return work;
}
const run = ({ id }) => completed(api.submitRun({ id, body: {}, query: wait }));
const ask = (body) =>
  completed(api.createStudy({ body: { output: "profit", scenario: first.id, ...body }, query: wait }));

const first = await create("First", { rate: 1 });
await run(first);
await api.setNode({ id: first.id, node: "rate", body: { value: 1.5, comment: "Higher" } });
await run(first);
const second = await create("Second", { rate: 3, price: 12, costs: { fixed: 7.5, unit: 1 } });
await run(second);
await rookery("export", second.id, join(target, "export-before-rename.tgz"));

const { revision } = await api.getSource({ name: "shop" });
await api.changeSource({ name: "shop", body: { revision, rename: { kind: "node", from: "rate", to: "markup" } } });
copyFileSync(join(home, "rookery.yaml"), join(target, "project/rookery.yaml"));
await run(first);
await run(second);

const inputs = { price: { uniform: [5, 15] } };
const simulate = await ask({ kind: "simulate", inputs, trials: 8 });
const tornado = await ask({ kind: "tornado", inputs: { ...inputs, "costs.unit": { uniform: [0.5, 2.5] } } });
const explain = await ask({ kind: "explain", other: second.id });
const fromTrial = await api.createTrialScenario({ id: simulate.id, body: { trial: 3, name: "From a trial" } });
if ((await run(fromTrial)).jobs.some(({ status }) => status !== "skipped"))
  throw new Error("The scenario did not reuse the results of its trial.");

const scenarios = { first: first.id, second: second.id, fromTrial: fromTrial.id };
const studies = { simulate: simulate.id, tornado: tornado.id, explain: explain.id };
const paths = ["/scenarios", "/runs", "/studies"];
for (const id of Object.values(studies))
  paths.push(...["", "/trials", "/picture", "/download"].map((end) => `/studies/${id}${end}`));
for (const { id } of (await api.listRuns({})).items) {
  paths.push(`/runs/${id}`);
  for (const job of (await api.getRun({ id })).jobs)
    if (job.partitions) paths.push(...["", "/partitions", "/log"].map((end) => `/jobs/${job.id}${end}`));
}
for (const id of Object.values(scenarios)) {
  paths.push(`/scenarios/${id}`);
  for (const { name } of (await api.getScenario({ id })).nodes)
    paths.push(...["", "/versions", "/rows", "/download"].map((end) => `/scenarios/${id}/nodes/${name}${end}`));
}
const answers = {};
const downloads = {};
for (const path of paths) {
  const answer = await fetch(`${url}/api/v1${path}`);
  if (!answer.ok) continue;
  if (/\/(download|log)$/.test(path)) downloads[path] = Buffer.from(await answer.arrayBuffer()).toString("base64");
  else answers[path] = await answer.json();
}
save("answers.json", JSON.stringify({ scenarios, studies, answers, downloads }));
const { python } = JSON.parse(readFileSync(join(dataDir, "instance.json"), "utf8")).settings.toolchain;
save("surface.txt", (await surfaceOf(checkout, await api.openApi({}), python)).join("\n"));
await rookery("export", second.id, join(target, "export.tgz"));
await rookery("backup", join(target, "backup.tgz"));
await saveData(await dumpDatabase(databaseUrlOf(dataDir)));
await stop();
remove();
