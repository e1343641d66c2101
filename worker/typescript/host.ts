import { closeSync, openSync } from "node:fs";
import { createRequire, register } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { MessageChannel, receiveMessageOnPort } from "node:worker_threads";
import { listed } from "@/server/domain/wording";
import { withDuckDb } from "@/server/tables/duckdb";
import { queryRows, type Row } from "@/server/tables/read-rows";
import { DURATION, relation, type Table } from "@/server/tables/table";
import { runQuery } from "@/worker/sql/run-on-duckdb";
import { CALL_PARAM, type Call, isPackage, type Reply } from "@/worker/task/node-protocol";
import { type ReadEvent, reportReads } from "@/worker/task/read-events";
import { addNote } from "@/worker/task/task-notes";
import { TaskFailure } from "@/worker/task/work";
import { describeError } from "./describe-error";
import { recording, watchReads } from "./watch-reads";
import { writeReturned } from "./write-returned";

/** A worker's child process that runs one project's TypeScript functions and DuckDB queries, one at a time. */

const projectDir = process.cwd();
const pristineEnv = { ...process.env };
const required = createRequire(import.meta.url).cache;
const { port1: resolvedFiles, port2: port } = new MessageChannel();
let calls = 0;

register(new URL("typescript-hooks.js", import.meta.url), { data: { port }, transferList: [port] });
process.setSourceMapsEnabled(true);
watchReads(projectDir);

/** Node has no dup2, but a newly opened file takes the lowest free descriptor. Subprocesses inherit it too. */
function sendOutputTo(logFile: string): void {
  for (const fd of [1, 2]) {
    closeSync(fd);
    if (openSync(logFile, "a") !== fd) throw new Error("The log could not be opened.");
  }
}

/** Throws on an unknown input name, which would otherwise give undefined and a wrong result later. */
function guarded(inputs: Record<string, unknown>, label: string): unknown {
  return new Proxy(inputs, {
    get(target, name) {
      if (typeof name === "symbol" || name in target || name === "then" || name === "toJSON")
        return Reflect.get(target, name);
      throw new ReferenceError(
        `${label} reads "${name}", which is not among its inputs (${listed(Object.keys(target)) || "it has none"}).`,
      );
    },
  });
}

/** Without `version: 2`, an INTERVAL that DuckDB wrote arrives as {months, days, micros}. */
function rowsFor({ isExact, reportDir }: Call, name: string, table: Table): Promise<Row[]> {
  const { columns, annotations } = table.schema;
  const inParts = columns.filter(
    (each) => !isExact && each.sqlType === DURATION && !annotations?.[each.name]?.duration,
  );
  if (inParts.length > 0)
    addNote(reportDir, `It got the durations in ${name} as objects. With version: 2 they are text.`);
  return queryRows(
    `FROM ${relation(table)}`,
    inParts.map((each) => each.name),
  );
}

async function invoke(call: Call): Promise<void> {
  const [exported, onImport] = await recording(() => import(`${pathToFileURL(call.path)}?${CALL_PARAM}=${++calls}`));
  const fn = exported[call.function] ?? exported.default?.[call.function];
  if (typeof fn !== "function") {
    const offered = listed(Object.keys(exported).filter((name) => typeof exported[name] === "function")) || "none";
    throw new TaskFailure({
      code: "task_failed",
      message: `${call.label} is not an exported function. The file exports ${offered}.`,
    });
  }
  const inputs: Record<string, unknown> = {};
  for (const [name, input] of Object.entries(call.inputs))
    inputs[name] = "table" in input ? await rowsFor(call, name, input.table) : input.value;
  const given = call.positional?.map((name) => inputs[name]) ?? [guarded(inputs, call.label)];
  const [returned, events] = await recording(async () => fn(...given));
  const copied = await writeReturned(call, returned);
  reportReads(call.reportDir, [...onImport, ...events, ...copied.map((path): ReadEvent => ["tree", path, "old"])]);
}

/** Undoes the call's imports and its changes to the process, and returns the project files that it loaded. */
function reset(): string[] {
  const loaded = Object.keys(required).filter((path) => !isPackage(path));
  for (const path of loaded) delete required[path];
  for (let next = receiveMessageOnPort(resolvedFiles); next; next = receiveMessageOnPort(resolvedFiles))
    loaded.push(next.message);
  for (const name of Object.keys(process.env)) if (!(name in pristineEnv)) delete process.env[name];
  Object.assign(process.env, pristineEnv);
  process.chdir(projectDir);
  return [...new Set(loaded.map((path) => path.replace(/\?.*/, "")))];
}

const reply = (message: Reply) => process.send?.(message);
const running = () => process.getActiveResourcesInfo().filter((kind) => /Timeout|TCP|UDP|Process/.test(kind)).length;

function fail(error: unknown): void {
  if (!(error instanceof TaskFailure)) console.error(error);
  reply({ error: describeError(error, projectDir, fileURLToPath(new URL(".", import.meta.url))) });
}

process.on("uncaughtException", fail);
process.on("disconnect", () => process.exit());
process.on("message", (call: Call | "warm" | "ping") => {
  if (call === "ping") return void process.send?.("pong");
  if (call === "warm") return void withDuckDb(async () => {});
  const before = running();
  sendOutputTo(call.logFile);
  process.env.ROOKERY_REPORT_DIR = call.reportDir;
  (call.statements ? runQuery(call, call.statements) : invoke(call)).then(
    () => reply({ loaded: call.statements ? [] : reset(), reusable: running() <= before }),
    fail,
  );
});
