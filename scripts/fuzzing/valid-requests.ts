import type { Client } from "@/server/contracts/client";
import type { RouteName } from "@/server/contracts/routes";
import { FUZZED_PROJECT } from "./project";

/**
 * With random ids and names, nearly every call would end in a 400 or a 404. So this creates one resource of each kind,
 * and narrows the OpenAPI document to them. Everything else in a request is still generated.
 */

type Schema = { properties?: Record<string, Schema>; required?: string[]; [keyword: string]: unknown };
type Operation = {
  operationId: RouteName;
  parameters?: { name: string; in: string; required?: boolean; schema: Schema }[];
  requestBody?: { content: Record<string, { schema: Schema }> };
};
export type OpenApi = { paths: Record<string, Record<string, Operation>> };

/** Keyed by the name of a parameter or body field. A schema makes it required, and null omits it. */
type Narrowing = Record<string, Schema | null>;

/** Values that change with each call. The proxy substitutes them for `LIVE_name`, or a Blob for the whole body. */
export type LiveValues = Record<string, () => Promise<string | Blob>>;

const oneOf = (...values: unknown[]): Schema => ({ enum: values });
const live = (name: string) => oneOf(`LIVE_${name}`);
const objectOf = (properties: Record<string, Schema>, required: string[] = []): Schema => ({
  type: "object",
  properties,
  required,
  additionalProperties: false,
});
const listOf = (items: Schema, minItems = 1): Schema => ({ type: "array", items, minItems, maxItems: 3 });

const amount = { type: "number", minimum: 0, maximum: 10 };
const text = { type: "string" };
const column = oneOf("a", "b", "day");
const values = objectOf({ n: amount, word: text, options: { type: "object" } });
const filter = listOf(oneOf('["a",">",1]', '["b","contains","x"]', '["day","<","2024-02-01"]', '["a","null"]'), 0);
const range = { uniform: [0, 10] as [number, number] };

async function createResources(api: Client) {
  const scenario = async () => (await api.createScenario({ body: { pipeline: "p", name: "fuzzed" } })).id;
  const [id, edited] = [await scenario(), await scenario()];
  const run = await api.submitRun({ id, body: {}, query: { wait: true } });
  const other = (await api.duplicateScenario({ id, body: {} })).id;
  const question = {
    kind: "optimize",
    scenario: id,
    output: "out",
    goal: "max",
    inputs: { n: range },
    trials: 5,
  } as const;
  const study = await api.createStudy({ body: question, query: { wait: true } });
  const sweep = await api.createSweep({ body: { pipeline: "p", values: { n: [1, 2] } } });
  if (run.status !== "completed" || study.status !== "completed") throw new Error("The fuzzed project does not run.");
  const sheet = { id: edited, node: "sheet", query: {}, body: new Blob([FUZZED_PROJECT["sheet.csv"]]) };
  const { versionId } = await api.uploadFile(sheet);
  const versions = await api.listVersions({ id, node: "out" });
  const [codeHash] = versions.items.flatMap(({ code }) => Object.values(code ?? {}));
  let made = 0;
  const liveValues: LiveValues = {
    scenario,
    study: async () => (await api.createStudy({ body: question, query: { wait: true } })).id,
    upload: async () => (await api.stageUpload(sheet)).upload,
    fingerprint: async () => (await api.uploadFile(sheet)).fingerprint ?? "",
    revision: async () => (await api.getSource({ name: "p" })).revision,
    yaml: async () => JSON.stringify((await api.getSource({ name: "p" })).text).slice(1, -1),
    codeRevision: async () => (await api.getCodeFile({ name: "p", query: { path: "spare.py" } })).revision,
    name: async () => `made${++made}`,
    async sequence() {
      await api.saveSequence({ name: "p", body: { name: "short", tasks: ["t"] } });
      return "short";
    },
    archive: async () => (await api.exportScenario({ id: other })).blob(),
    user: async () => (await api.addUser({ body: { email: `user${++made}@example.com`, role: "viewer" } })).id,
    token: async () => (await api.createToken({ body: { name: `token${++made}`, role: "viewer" } })).id,
    csv: async () => sheet.body,
  };
  return { id, other, edited, run, study, sweep, versionId, codeHash, liveValues };
}

function narrowings({
  id,
  other,
  edited,
  run,
  study,
  sweep,
  versionId,
  codeHash,
}: Awaited<ReturnType<typeof createResources>>) {
  const [scenario, both] = [oneOf(id), oneOf([id, other])];
  const inSheet = { id: oneOf(edited), node: oneOf("sheet") };
  const read = { ...inSheet, version: null, filter };
  const running = { values, revisions: null, upTo: oneOf("t", "daily"), sequence: null, files: null };
  const asking = {
    ...{
      kind: oneOf("simulate", "tornado"),
      scenario,
      output: oneOf("out"),
      trials: oneOf(8, 16),
      wait: oneOf("false"),
    },
    inputs: objectOf({ n: oneOf(range, { choices: [1, 2] }, { normal: [5, 1] }), "options.rate": oneOf(range) }, ["n"]),
    ...{ pipeline: null, other: null, target: null, goal: null, constraints: null },
  };
  const job = run.jobs.find(({ task }) => task === "daily")?.id;
  const byPath: Record<string, Narrowing> = {
    "/": { pipeline: oneOf("p"), revision: null, cursor: null, run: null, version: null, baseline: oneOf(other) },
    "/scenarios/{id}": { id: scenario, node: oneOf("rows", "sums", "sheet") },
    "/pipelines/{name}": { name: oneOf("p"), task: oneOf("t") },
    "/runs/": { id: oneOf(run.id) },
    "/jobs/": { id: oneOf(job) },
    "/sweeps/": { id: oneOf(sweep.id), scenario: null },
    "/studies/": { id: oneOf(study.id) },
    "/compare": { id: both, comparator: oneOf("gap"), other: scenario },
    "/code/": { hash: oneOf(codeHash) },
    "/users/": { id: live("user") },
    "/tokens/": { id: live("token") },
  };
  const byRoute: Partial<Record<RouteName, Narrowing>> = {
    createScenario: { values },
    deleteScenario: { id: live("scenario") },
    importScenario: { body: live("archive") },
    actOnScenarios: { ids: listOf(live("scenario")), tag: oneOf("fuzzed") },
    listScenarios: { timezone: oneOf("UTC", "Asia/Kolkata") },
    createSweep: {
      values: objectOf({ n: listOf(amount), word: listOf(text) }, ["n"]),
      base: scenario,
      wait: oneOf("false"),
    },
    createStudy: asking,
    planStudy: asking,
    deleteStudy: { id: live("study") },
    createTrialScenario: { trial: oneOf(0, 1, 2) },
    submitRun: running,
    previewScenario: running,
    planRun: running,
    planPipeline: running,
    getNode: { node: oneOf("n", "options", "rows", "out") },
    setNode: { id: oneOf(edited), node: oneOf("n", "word", "options", "options.rate") },
    resetNode: { id: oneOf(edited), node: oneOf("n", "options", "sheet") },
    uploadFile: { ...inSheet, body: live("csv"), format: null, encoding: oneOf("utf-8", "windows-1252"), sheet: null },
    stageUpload: inSheet,
    previewUpload: { ...inSheet, upload: live("upload") },
    saveUpload: { ...inSheet, upload: live("upload") },
    editRows: {
      ...inSheet,
      fingerprint: live("fingerprint"),
      cells: listOf(objectOf({ row: oneOf(0, 1), column, value: {} }, ["row", "column", "value"]), 0),
      remove: listOf(oneOf(0, 1), 0),
      add: listOf(objectOf({ a: { type: "integer" }, b: text }), 0),
    },
    restoreVersion: { ...inSheet, version: oneOf(versionId) },
    getRows: { ...read, sort: column },
    getProfile: read,
    getChart: { ...read, x: column, y: oneOf("a"), color: null },
    diffRows: { ...inSheet, baselineVersion: null, key: listOf(column, 0) },
    previewFile: { node: oneOf("rows"), name: oneOf("day=2024-01-31/part.csv") },
    saveSequence: { tasks: oneOf(["t"], ["t", "daily"]) },
    deleteSequence: { sequence: live("sequence") },
    createPipeline: { name: live("name"), project: null },
    changeSource: {
      revision: live("revision"),
      set: objectOf({ "nodes.n.title": text, "nodes.word.default": text, "nodes.options.default.more": {} }),
      ...{ rename: null, duplicate: null, remove: null },
    },
    saveSource: { revision: live("revision"), text: live("yaml"), rename: null },
    getCodeFile: { path: oneOf("t.ts", "spare.py") },
    saveCodeFile: { path: oneOf("spare.py"), revision: live("codeRevision") },
    addDataFile: { body: live("csv"), "query.name": oneOf("LIVE_name.csv"), revision: live("revision") },
  };
  return (path: string, route: RouteName): Narrowing =>
    Object.assign(
      {},
      ...Object.entries(byPath).flatMap(([start, each]) => (path.startsWith(start) ? each : [])),
      byRoute[route],
    );
}

function narrow(operation: Operation, narrowing: Narrowing): void {
  operation.parameters = operation.parameters
    ?.filter(({ name }) => narrowing[name] !== null)
    .map((each) => {
      const schema = narrowing[`${each.in}.${each.name}`] ?? narrowing[each.name];
      return schema ? { ...each, schema, required: true } : each;
    });
  for (const media of Object.values(operation.requestBody?.content ?? {})) {
    if (narrowing.body) media.schema = { type: "string", ...narrowing.body };
    const { properties = {}, required = [] } = media.schema;
    for (const [name, schema] of Object.entries(narrowing).filter(([name]) => name in properties)) {
      if (schema) properties[name] = schema;
      else delete properties[name];
      media.schema.required = [...new Set([...(media.schema.required ?? required), name])].filter(
        (each) => each in properties,
      );
    }
  }
}

export async function validRequests(api: Client): Promise<{ document: OpenApi; liveValues: LiveValues }> {
  const things = await createResources(api);
  const document = (await api.openApi({})) as unknown as OpenApi;
  const narrowingOf = narrowings(things);
  for (const [path, operations] of Object.entries(document.paths))
    for (const operation of Object.values(operations)) narrow(operation, narrowingOf(path, operation.operationId));
  return { document, liveValues: things.liveValues };
}
