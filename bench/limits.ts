import { API_ROOT } from "@/server/contracts/route";
import { Folder, pipeline } from "@/tests/support/folder";
import { judge, show, timeMs } from "./measure";
import { onRookery, type Stage } from "./stage";

const ROUNDS = 3;
const COLUMNS = { narrow: 500, wide: 5000 };
const ROWS = 50;

type Side = [label: string, work: () => Promise<unknown>];

const times = <Item>(length: number, item: (n: number) => Item) => Array.from({ length }, (_, n) => item(n));

function csvOf(columns: number, cell: (row: number, column: number) => unknown): string {
  const lines = times(ROWS, (row) => times(columns, (column) => cell(row, column)).join());
  return `${times(columns, (n) => `c${n}`).join()}\n${lines.join("\n")}\n`;
}

const wideCsv = (columns: number, edit: number) =>
  csvOf(columns, (row, column) => (column % 2 ? `w${row % 7}` : row + column + (row === 9 && column === 8 ? edit : 0)));

/** Times the two sides alternately, and checks the ratio of the second to the first against `atMost`. */
async function compare(what: string, sides: [Side, Side], atMost: number): Promise<void> {
  const samples: number[][] = [[], []];
  for (let round = 0; round < ROUNDS; round++)
    for (const [n, [, work]] of sides.entries()) samples[n]?.push(await timeMs(work));
  const [firstMs = 1, secondMs = 0] = sides.map(([label], n) => show(`${what}: ${label}`, samples[n] ?? []));
  judge(`${what}: ratio`, secondMs / firstMs, { atMost });
}

/** The baseline sends the same body to a route that rejects it right after parsing. */
async function refusals({ url }: Stage): Promise<void> {
  const choices = { n: { choices: times(1_000_000, (n) => n) } };
  const bodies: [what: string, path: string, body: object][] = [
    ["a sweep of 5,000,000 values", "/sweeps", { pipeline: "p", values: { n: times(5_000_000, () => 0) } }],
    ["1,000,000 choices", "/studies", { kind: "simulate", pipeline: "p", output: "n", inputs: choices }],
    [
      "200,000 values",
      "/scenarios",
      { pipeline: "p", name: "x", values: Object.fromEntries(times(200_000, (n) => [`v${n}`, 1])) },
    ],
  ];
  for (const [what, path, content] of bodies) {
    const text = JSON.stringify(content);
    const send = (body: string, status: number) => async () => {
      const response = await fetch(url + API_ROOT + path, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body,
      });
      if (response.status !== status) throw new Error(await response.text());
    };
    await compare(
      what,
      [
        ["only parsed", send(`${text}!`, 400)],
        ["refused", send(text, 413)],
      ],
      3,
    );
  }
}

async function yaml({ api }: Stage): Promise<void> {
  const check = (value: string) => () =>
    api.checkSource({
      name: "p",
      body: {
        text: `pipelines:\n  p:\n    nodes:\n      n:\n        type: json\n        default: ${value}\n    tasks: {t: {typescript: t.ts#f, inputs: [n]}}\n`,
      },
    });
  const map = (keys: number) => check(times(keys, (n) => `\n          key${n}: ${n}`).join(""));
  await compare(
    "a YAML map",
    [
      ["2,000 keys", map(2000)],
      ["20,000 keys", map(20_000)],
    ],
    15,
  );
  const nested = check("[".repeat(50_000) + "]".repeat(50_000));
  await compare(
    "100 kB of YAML",
    [
      ["a flat list", check(`[${times(50_000, () => 0)}]`)],
      ["nested brackets", nested],
    ],
    1,
  );
}

async function wideTables({ api, scenario }: Stage): Promise<void> {
  const [id, baseline] = [await scenario(), await scenario()];
  for (const [node, columns] of Object.entries(COLUMNS))
    for (const [edit, each] of [baseline, id].entries())
      await api.uploadFile({ id: each, node, query: {}, body: new Blob([wideCsv(columns, edit)]) });
  const sides = (read: (node: string) => Promise<unknown>): [Side, Side] => [
    ["500 columns", () => read("narrow")],
    ["5,000 columns", () => read("wide")],
  ];
  await compare(
    "a profile",
    sides((node) => api.getProfile({ id, node })),
    15,
  );
  await compare(
    "a diff",
    sides((node) => api.diffRows({ id, node, query: { baseline } })),
    15,
  );
  await compare(
    "a page",
    sides((node) => api.getRows({ id, node })),
    15,
  );
}

async function hugeCells({ api, scenario }: Stage): Promise<void> {
  const ref = { id: await scenario(), node: "narrow" };
  await api.uploadFile({ ...ref, query: {}, body: new Blob([csvOf(10, () => "x".repeat(100_000))]) });
  for (const whole of [true, false]) {
    const page = await api.getRows({ ...ref, query: { whole } });
    show(`500 cells of 100 kB: ${whole ? "whole" : "cut"}`, [JSON.stringify(page).length / 1e6], "MB");
  }
}

/**
 * Times requests at and beyond the limits: rejections compared with parsing alone, and requests with ten times as many
 * keys or columns.
 */
export async function limits(): Promise<void> {
  const table = { type: "table", format: "csv" };
  const folder = new Folder({
    ...pipeline(
      { n: { type: "number", default: 1 }, narrow: table, wide: table },
      { t: { typescript: "t.ts#f", inputs: ["n", "narrow", "wide"] } },
    ),
    "t.ts": "export const f = () => {};",
  });
  await onRookery(
    folder,
    async (stage) => {
      for (const measure of [refusals, yaml, wideTables, hugeCells]) await measure(stage);
    },
    ["--edit"],
  );
}
