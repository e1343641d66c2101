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
`;

const LAB_CODE = `import { gate } from "./gate";
export async function count({ size, note }) {
  console.log("counting to", size);
  if (note === "fail") throw new Error("The note says to fail");
  if (note.startsWith("wait")) await gate(note);
  return Array.from({ length: size }, (_, n) => ({ n: n + 1, note }));
}
export const add = ({ numbers }) => ({ sum: numbers.reduce((sum, { n }) => sum + n, 0) });
`;

/** One `rookery start` for all journeys, on the penguins and on a quick pipeline without Spark. */
async function startRookery() {
  const folder = new Folder({ ...GATE, "lab.ts": LAB_CODE }, "penguins");
  folder.write({ "rookery.yaml": folder.read("rookery.yaml") + LAB });
  let server = await started(folder);
  const { url } = server;
  return {
    folder,
    url,
    api: createClient(url),
    stop: () => server.stop(),
    async startAgain() {
      server = await started(folder, ["--port", new URL(url).port]);
    },
  };
}

type Rookery = Awaited<ReturnType<typeof startRookery>>;

export const test = base.extend<{ lab(values?: object): Promise<string> }, { rookery: Rookery }>({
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
    // The browser itself logs each refused request, and some journeys ask for one.
    page.on(
      "console",
      (line) => line.type() === "error" && !/^Failed to load/.test(line.text()) && errors.push(line.text()),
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
});

export function parts(page: Page) {
  const region = (name: string) => page.getByRole("region", { name, exact: true });
  const button = (name: string) => page.getByRole("button", { name, exact: true });
  return {
    button,
    field: (name: string) => page.getByLabel(name, { exact: true }),
    box: (name: string) => region("Graph").getByRole("button", { name: new RegExp(`^${name}\\b`) }),
    outputs: region("Outputs"),
    inspector: region("Inspector"),
    status: page.getByRole("status", { name: "Scenario status" }),
  };
}
