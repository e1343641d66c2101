import { cpSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { execa } from "execa";
import { create as createTar } from "tar";
import { createClient } from "@/server/contracts/client";
import { browser } from "../support/browser";
import { databaseUrlOf, dumpDatabase } from "./dump-database";
import { surfaceOf } from "./surface";

/** `tsx tests/released/make-0.1.0.ts CHECKOUT FOLDER` has a release use FOLDER/project, and keeps what it left. */

const [checkout, target] = process.argv.slice(2).map((path) => resolve(path));
const home = "/tmp/shop";
const dataDir = join(home, ".rookery");
const password = "correct horse battery";
const save = (name: string, text: string) => writeFileSync(join(target, `${name}.gz`), gzipSync(text));
const rookery = (...args: string[]) =>
  execa(process.execPath, [join(checkout, "bin/rookery.mjs"), ...args], { cwd: home, env: { ROOKERY_AUTH: "on" } });

mkdirSync(home);
cpSync(join(target, "project"), home, { recursive: true });
const server = rookery("start", "--port", "0", "--no-prewarm");
const url = await new Promise<string>((ready) => server.stdout.on("data", (said) => ready(/http\S+/.exec(said)[0])));
const token = (await rookery("token", "create", "--role", "admin", "--name", "nightly")).stdout;
const api = createClient(url, { token });
const { link } = await api.addUser({ body: { email: "analyst@example.org", role: "editor" } });
await browser(url).redeem(link, password);

const create = (name: string, more = {}) =>
  api.createScenario({ body: { pipeline: "shop", name, date: "2026-03-05", ...more } });
const run = ({ id }) => api.submitRun({ id, body: {}, query: { wait: true } });
const first = await create("First", { tags: ["base"], properties: { owner: "finance" } });
await run(first);
await api.setNode({ id: first.id, node: "rate", body: { value: 1.5, comment: "Lower" } });
await run(first);
const second = await create("Second", { values: { options: { label: "uploaded" } } });
const upload = (node: string, name: string, text: string) =>
  api.uploadFile({ id: second.id, node, query: { name }, body: new Blob([text]) });
await upload("sales", "march.csv", "shop;amount\n007;10,5\n008;20\n");
await upload("memo", "memo.txt", "For March");
await run(second);
await api.setNode({ id: second.id, node: "label", body: { value: "by hand" } });
await api.changeScenario({ id: second.id, body: { primary: true, pinned: true } });
const sweep = await api.createSweep({
  body: { pipeline: "shop", values: { rate: [3, 4] }, date: "2026-04-01" },
  query: { wait: true },
});

const paths = ["/scenarios", "/runs", "/sweeps", `/sweeps/${sweep.id}`, "/users", "/tokens"];
for (const { id } of (await api.listRuns({})).items) {
  paths.push(`/runs/${id}`, `/jobs/${(await api.getRun({ id })).jobs[0].id}/log`);
}
for (const { id, nodes } of [first, second]) {
  paths.push(`/scenarios/${id}`);
  for (const { name } of nodes)
    paths.push(...["", "/versions", "/download"].map((end) => `/scenarios/${id}/nodes/${name}${end}`));
}
const answers = {};
for (const path of paths) {
  const answer = await fetch(`${url}/api/v1${path}`, { headers: { authorization: `Bearer ${token}` } });
  if (answer.ok)
    answers[path] =
      answer.headers.get("content-type") === "application/json" ? await answer.json() : await answer.text();
}
save("answers.json", JSON.stringify({ token, password, first: first.id, second: second.id, answers }));
save("surface.txt", (await surfaceOf(checkout, await api.openApi({}))).join("\n"));
await rookery("export", second.id, join(target, "export.tgz"));
await rookery("backup", join(target, "backup.tgz"));

save("database.json", await dumpDatabase(databaseUrlOf(dataDir)));
server.kill("SIGINT");
await server;
await createTar({ file: join(target, "data-folder.tgz"), cwd: dataDir, gzip: true, portable: true }, [
  "format.json",
  "store",
]);
rmSync(home, { recursive: true });
