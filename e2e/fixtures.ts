import { readFileSync } from "node:fs";
import { test as base, expect, type Page } from "@playwright/test";
import { createClient } from "@/server/contracts/client";
import { started } from "@/tests/support/command";
import { Folder, GATE } from "@/tests/support/folder";

const LAB = `  lab:
    title: Lab
    nodes:
      size: { type: integer, min: 1, max: 500, default: 3 }
      note: { type: string, default: hello }
      numbers: { type: table }
      total: { type: json }
    tasks:
      count: { typescript: lab.ts#count, inputs: [size, note], outputs: [numbers] }
      add: { typescript: lab.ts#add, inputs: [numbers], outputs: [total] }
    comparators:
      growth: { node: total, typescript: lab.ts#growth }
  shelf:
    title: Shelf
    frequency: monthly
    nodes:
      stock: { type: table, format: csv, path: stock.csv }
      lines: { type: integer, default: 2 }
      big: { type: table }
      odd: { type: table }
      tree: { type: json }
      report: { type: file }
    tasks:
      fill: { sql: fill.sql, engine: duckdb, outputs: [big], group: tables }
      oddities: { sql: odd.sql, engine: duckdb, inputs: [big], outputs: [odd], group: tables }
      describe: { typescript: lab.ts#describe, inputs: [stock, odd, lines], outputs: [tree, report] }
`;

const SHELF = {
  "stock.csv": "item,count\nnails,3\nbolts,5\n",
  "fill.sql": "SELECT range AS id, 'row ' || range AS label, range % 10 AS digit FROM range(1000000)",
  "odd.sql": `SELECT 9007199254740993 AS long, 0.10000000000000000001::DECIMAL(21,20) AS exact, 'NaN'::DOUBLE AS nan,
    NULL::TEXT AS nothing, '' AS blank FROM big LIMIT 1`,
};

const LAB_CODE = `import { gate } from "./gate";
export async function count({ size, note }) {
  console.log("counting to", size);
  if (note === "fail") throw new Error("The note says to fail");
  if (note.startsWith("wait")) await gate(note);
  return Array.from({ length: size }, (_, n) => ({ n: n + 1, note }));
}
export const add = ({ numbers }) => ({ sum: numbers.reduce((sum, { n }) => sum + n, 0) });
export const growth = ({ baseline, other }) => ({ times: other.sum / baseline.sum });
export function describe({ stock, lines }) {
  for (let n = 0; n < lines; n += 1000)
    console.log(Array.from({ length: Math.min(1000, lines - n) }, (_, k) => "line " + (n + k)).join("\\n"));
  return { tree: { stock, where: { aisle: "north" } }, report: Buffer.from("<script>alert(1)</script>") };
}
`;

/** One `rookery start` shared by all end-to-end tests, with the penguin example and a quick pipeline without Spark. */
async function startRookery() {
  const folder = new Folder({ ...GATE, ...SHELF, "lab.ts": LAB_CODE }, "penguins");
  folder.write({ "rookery.yaml": folder.read("rookery.yaml") + LAB });
  let server = await started(folder);
  const { url } = server;
  return {
    folder,
    url,
    api: createClient(url),
    stop: () => server.stop(),
    async startAgain() {
      server = await started(folder, ["--port", new URL(url).port, "--no-prewarm"]);
    },
  };
}

type Rookery = Awaited<ReturnType<typeof startRookery>>;

export const test = base.extend<Record<"lab" | "shelf", (values?: object) => Promise<string>>, { rookery: Rookery }>({
  rookery: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads the pattern to learn what a fixture needs
    async ({}, use) => {
      const rookery = await startRookery();
      await use(rookery);
      await rookery.stop();
      rookery.folder.remove();
    },
    { scope: "worker", timeout: 300_000 },
  ],
  baseURL: ({ rookery }, use) => use(rookery.url),
  async page({ page }, use) {
    const errors: string[] = [];
    page.on("pageerror", (error) => errors.push(error.message));
    // The browser logs every rejected request, and some tests trigger one on purpose.
    page.on(
      "console",
      (line) => line.type() === "error" && !/^Failed to load/.test(line.text()) && errors.push(line.text()),
    );
    page.on(
      "request",
      (request) => /^(data:|blob:|http:\/\/127\.0\.0\.1:)/.test(request.url()) || errors.push(request.url()),
    );
    await use(page);
    expect(errors).toEqual([]);
  },
  lab: ({ rookery, page }, use) =>
    use(async (values = {}) => {
      const { id } = await rookery.api.createScenario({ body: { pipeline: "lab", name: "Lab test", values } });
      await page.goto(`/scenarios/${id}`);
      return id;
    }),
  shelf: ({ rookery, page }, use) =>
    use(async (values = {}) => {
      const { id } = await rookery.api.createScenario({ body: { pipeline: "shelf", name: "Shelf test", values } });
      expect((await rookery.api.submitRun({ id, body: {}, query: { wait: true } })).status).toBe("completed");
      await page.goto(`/scenarios/${id}`);
      return id;
    }),
});

export function parts(page: Page) {
  const region = (name: string) => page.getByRole("region", { name, exact: true });
  const button = (name: string) => page.getByRole("button", { name, exact: true });
  return {
    button,
    field: (name: string) => page.getByLabel(name, { exact: true }),
    box: (name: string) => region("Graph").getByRole("button", { name: new RegExp(`^${name}\\b`) }),
    async choose(menu: string, item: string) {
      await button(menu).click();
      await page.getByRole("menuitem", { name: item }).click();
    },
    dialog: page.getByRole("dialog"),
    outputs: region("Outputs"),
    inspector: region("Inspector"),
    status: page.getByRole("status", { name: "Scenario status" }),
  };
}

/** Returns the contents of the file that the action downloads. */
export async function downloaded(page: Page, action: () => Promise<unknown>): Promise<Buffer> {
  const [download] = await Promise.all([page.waitForEvent("download"), action()]);
  return readFileSync(await download.path());
}
