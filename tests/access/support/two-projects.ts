import { createClient } from "@/server/contracts/client";
import { browser } from "../../support/browser";
import { GATE } from "../../support/folder";
import type { Rookery } from "../../support/rookery";

/** A project in which every name, value and message contains `word`, except the nodes common to all such projects. */
export function markedProject(word: string) {
  const pipeline = {
    title: `${word} title`,
    frequency: "monthly",
    nodes: {
      rate: { type: "number", default: 1, title: `${word} rate` },
      [`${word}_label`]: { type: "string", default: `${word} default`, scope: "global" },
      items: { type: "table", format: "csv", path: `${word}.csv` },
      sales: { type: "table" },
      total: { type: "number" },
    },
    tasks: {
      [`${word}_task`]: {
        typescript: `${word}.ts#sell`,
        inputs: ["items", "rate", `${word}_label`],
        outputs: ["sales", "total"],
      },
    },
    comparators: { [`${word}_gap`]: { typescript: `${word}.ts#gap`, node: "total" } },
  };
  return {
    [`${word}-folder/rookery.yaml`]: {
      name: `${word}-project`,
      description: `${word} description`,
      pipelines: { [`${word}_pipeline`]: pipeline },
    },
    [`${word}-folder/gate.ts`]: GATE["gate.ts"],
    [`${word}-folder/${word}.csv`]: `item,n\n${word} row,1\n`,
    [`${word}-folder/${word}.ts`]: `import { gate } from "./gate";
export async function sell({ items, rate }) {
  console.log("${word} log");
  if (rate < 0) throw new Error("${word} failure");
  if (rate === 99) await gate("held");
  return { sales: items, total: rate };
}
export const gap = () => "${word} gap";`,
  };
}

/** Uses such a project in every way that stores something. Returns one subject of each kind. */
export async function fillProject(r: Rookery, word: string) {
  const { api } = r;
  const pipeline = `${word}_pipeline`;
  const details = { name: `${word} scenario`, tags: [`${word} tag`], properties: { [word]: word } };
  const primary = await r.scenario({}, pipeline, details);
  const s = await r.scenario({ rate: 2 }, pipeline, details);
  await primary.complete();
  const run = await s.run();
  await s.complete();
  await (await r.scenario({ rate: -1 }, pipeline, details)).run();
  const plan = await api.duplicateScenario({ id: primary.id, body: { name: `${word} plan` } });
  await api.approveScenario({ id: plan.id, body: { comment: `${word} approval` } });
  await api.addComment({ id: plan.id, body: { text: `${word} comment` } });
  const query = { wait: true };
  const sweep = await api.createSweep({ query, body: { pipeline, name: `${word} sweep`, values: { rate: [1, 2] } } });
  const study = await api.createStudy({
    query,
    body: { kind: "explain", scenario: primary.id, other: s.id, output: "total", name: `${word} study` },
  });
  await api.saveSequence({ name: pipeline, body: { name: `${word}_sequence`, tasks: [`${word}_task`] } });
  const { upload } = await api.stageUpload({ id: s.id, node: "sales", body: new Blob([`item\n${word}\n`]) });
  const [version] = (await api.listVersions({ id: s.id, node: "sales" })).items;
  const only = [`${word}-project`];
  const user = await api.addUser({ body: { email: `${word}@example.org`, role: "viewer", only } });
  const token = await api.createToken({ body: { name: `${word} token`, role: "viewer", only } });
  const alert = { pipelineName: pipeline, webhook: "", body: JSON.stringify({ data: { title: `${word} alert` } }) };
  await r.ctx.db.alert.create({ data: { ...alert, cause: word, isGivenUp: true, dueAt: new Date("2999-01-01") } });
  return {
    project: `${word}-project`,
    pipeline,
    task: `${word}_task`,
    comparator: `${word}_gap`,
    sequence: `${word}_sequence`,
    file: `${word}.ts`,
    node: "sales",
    scenario: s.id,
    baseline: primary.id,
    run: run.id,
    job: run.jobs[0].id,
    sweep: sweep.id,
    study: study.id,
    version: version.id,
    code: version.code[`${word}.ts`],
    upload,
    user: user.id,
    token: token.id,
  };
}

export type Subjects = Awaited<ReturnType<typeof fillProject>>;

export async function limitedToken(r: Rookery, only: string[], role = "admin") {
  const { id, secret } = await r.api.createToken({ body: { name: "limited", role, only } });
  return { id, secret, api: createClient(r.url, { token: secret }) };
}

export async function limitedPerson(r: Rookery, email: string, only?: string[], role = "admin") {
  const { id, link } = await r.api.addUser({ body: { email, role, only } });
  const session = browser(r.url);
  await session.redeem(link, "correct horse battery");
  return { id, ...session };
}
