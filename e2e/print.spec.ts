import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, type Page } from "@playwright/test";
import { execa } from "execa";
import { downloaded, parts, test } from "./fixtures";

const WIDE = `  wide:
    nodes:
      base: { type: integer, default: 11100000 }
      terms: { type: json, default: { fees: { north: { rate: 0.25, note: ${"same ".repeat(20)}}, south: { rate: 0.25 } } } }
      margin: { type: number, percent: true }
      months: { type: table }
    tasks:
      plan: { typescript: wide.ts#plan, inputs: [base, terms], outputs: [margin, months] }
`;
const CODE = `export const plan = ({ base }) => [
  base > 11100000 ? 0.299 : 0.35,
  [Object.fromEntries(Array.from({ length: 14 }, (_, n) => ["month_" + (n + 10), base + n]))],
];`;

/** Only the text that lies inside the pages' edges. */
const READ_PDF =
  "import sys, pypdfium2; print(*(page.get_textpage().get_text_bounded() for page in pypdfium2.PdfDocument(sys.stdin.buffer.read())))";

async function printedWords(page: Page): Promise<string[]> {
  const input = await page.pdf({ format: "A4", margin: { left: "1cm", right: "1cm" } });
  return (await execa(join(process.env.TEST_LONG_TOOLS, "bin/python"), ["-c", READ_PDF], { input })).stdout.split(
    /\s+/,
  );
}

const missing = (wanted: string[], words: string[]) => wanted.filter((word) => !words.includes(word));

let before: string;
test.beforeAll(({ rookery: { folder } }) => {
  before = folder.read("rookery.yaml");
  folder.write({ "rookery.yaml": before + WIDE, "wide.ts": CODE });
});
test.afterAll(async ({ rookery: { api, folder } }) => {
  for (const { id } of (await api.listScenarios({ query: { pipeline: "wide" } })).items)
    await api.deleteScenario({ id });
  folder.write({ "rookery.yaml": before });
});

test("every column of a report and of a comparison is whole on A4, from the page and from the saved file @long", async ({
  page,
  rookery: { api, folder },
}) => {
  const ids: string[] = [];
  for (let n = 0; n < 10; n++) {
    const values = { base: 11_100_000 * (n + 1), "terms.fees.south.rate": n ? 0.2501 : 0.25 };
    const { id } = await api.createScenario({
      body: { pipeline: "wide", name: `A plan with a long name for the board, No${n}`, values },
    });
    await api.submitRun({ id, body: {}, query: { wait: true } });
    ids.push(id);
  }
  const months = Array.from({ length: 14 }, (_, n) => [
    `month_${n + 10}`,
    (11_100_000 + n).toLocaleString("en-US"),
  ]).flat();
  await page.goto(`/scenarios/${ids[0]}/report`);
  await expect(page.getByText("month_23")).toBeAttached();
  expect(missing(months, await printedWords(page))).toEqual([]);

  for (const count of [4, 10]) {
    const columns = ids.slice(0, count).flatMap((_, n) => [`No${n}`, (11_100_000 * (n + 1)).toLocaleString("en-US")]);
    await page.goto(
      `/compare?${ids
        .slice(0, count)
        .map((id) => `id=${id}`)
        .join("&")}`,
    );
    const table = parts(page).field("Side by side");
    await expect(table.getByRole("row", { name: /terms: fees.south.rate/ })).toContainText("0.250.2501");
    await expect(table.getByRole("row", { name: /margin/ })).toContainText("29.9%-5.1 points");
    expect(missing(columns, await printedWords(page))).toEqual([]);
    const path = folder.path("../saved.html");
    writeFileSync(path, await downloaded(page, () => page.getByRole("link", { name: "Save as HTML" }).click()));
    const alone = await page.context().newPage();
    await alone.goto(pathToFileURL(path).href);
    expect(missing([...columns, ...months], await printedWords(alone))).toEqual([]);
    await alone.close();
  }
});
