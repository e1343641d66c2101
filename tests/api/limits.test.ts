import { expect } from "vitest";
import { API_ROOT } from "@/server/contracts/route";
import { pipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";
import { test } from "../support/tiers";

/** What happens at and past a limit. How long it takes is measured by `npm run bench -- limits`. */

const r = await sharedRookery();
const times = (length: number, item) => Array.from({ length }, (_, n) => item(n));
const PROJECT = {
  ...pipeline(
    { n: { type: "number", default: 1 }, data: { type: "table", format: "csv" }, out: { type: "number" } },
    { t: { typescript: "t.ts#f", inputs: ["n", "data"], outputs: ["out"] } },
  ),
  "t.ts": "export const f = ({ n }) => n;",
};
const study = (choices: number[]) => ({ kind: "simulate", pipeline: "p", output: "out", inputs: { n: { choices } } });
const named = (values: object) => ({ pipeline: "p", name: "x", values });

async function post(path: string, body: object) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(r.url + API_ROOT + path, { method: "POST", headers, body: JSON.stringify(body) });
  return [response.status, (await response.json()).message];
}

test.each([
  [
    "/sweeps",
    413,
    "values.n: It has 20,000 items, and may have 5,000 at most.",
    { pipeline: "p", values: { n: times(20_000, () => 0) } },
  ],
  ["/studies", 413, "inputs.n.choices: It has 20,000 items, and may have 1,000 at most.", study(times(20_000, Number))],
  ["/studies", 400, "inputs.n.choices: It may have 1,000 items at most.", study(times(1001, Number))],
  [
    "/scenarios",
    413,
    "values: It has 20,000 keys, and may have 10,000 at most.",
    named(Object.fromEntries(times(20_000, (n) => [`v${n}`, 1]))),
  ],
  [
    "/scenarios",
    413,
    "tags: It has 20,000 items, and may have 100 at most.",
    { ...named({}), tags: times(20_000, Number) },
  ],
  [
    "/sweeps",
    413,
    "A body may have 100,000 items and keys in all. Send it in parts.",
    { pipeline: "p", values: Object.fromEntries(times(30, (n) => [`v${n}`, times(4000, Number)])) },
  ],
])("POST %s is a %i: %s", async (path, status, message, body) => {
  r.folder.write(PROJECT);
  expect(await post(path, body)).toEqual([status, message]);
});

test("a huge name is not repeated whole", async () => {
  r.folder.write(PROJECT);
  for (const name of ["x".repeat(200_000), "x ".repeat(100_000)])
    for (const body of [
      { ...named({}), [name]: 1 },
      named({ [name]: 1 }),
      named({ [`n.${name}`]: 1 }),
      { ...named({}), pipeline: name },
    ]) {
      const [status, message] = await post("/scenarios", body);
      expect([Math.floor(status / 100), message.length < 2000]).toEqual([4, true]);
    }
});

test("the items of a node's own JSON value are not limited", async () => {
  const s = await r.define({
    ...PROJECT,
    ...pipeline({ list: { type: "json" } }, { t: { typescript: "t.ts#f", inputs: ["list"] } }),
  });
  await s.set("list", times(20_000, Number));
  expect(await (await r.api.download({ id: s.id, node: "list" })).json()).toHaveLength(20_000);
});

test("huge cells are truncated in a page, can be fetched whole, and are never saved in truncated form @long", async () => {
  const s = await r.define(PROJECT);
  const text = (row: number) => `${row}é`.repeat(100_000);
  const { fingerprint } = await s.upload(
    "data",
    `id,text\n${times(60, (row) => `${row},${row ? text(row) : "short"}\n`).join("")}`,
  );
  const page = await s.table("data");
  expect(JSON.stringify(page).length).toBeLessThan(100_000);
  expect([page.rows[0].text, page.cut.length, page.cut[0]]).toEqual([
    "short",
    59,
    { row: 1, column: "text", sizeBytes: 300_000 },
  ]);
  expect(page.rows[1].text).toBe(`${text(1).slice(0, 1000)}… [cut from 300,000 bytes]`);
  for (const query of [{ limit: 1 }, { limit: 10 }, { whole: true }]) {
    const { rows, cut } = await s.table("data", { offset: 1, ...query });
    expect([rows[0].text === text(1), cut]).toEqual([true, undefined]);
  }
  const cells = [{ row: 1, column: "text", value: page.rows[1].text }];
  await expect(r.api.editRows({ id: s.id, node: "data", body: { fingerprint, cells } })).rejects.toThrow(
    "was shortened",
  );
});

test("a table of 2,500 columns is profiled, sorted, compared and downloaded @long", async () => {
  const [a, b] = [await r.define(PROJECT), await r.scenario()];
  const line = (row: number, last = "same") => [...times(2499, (n) => (n % 2 ? `w${row}` : n + row)), last].join();
  const header = times(2500, (n) => `c${n}`).join();
  await a.upload("data", [header, line(0), line(4), line(2)].join("\n"));
  await b.upload("data", [header, line(0), line(4, "edited"), line(2)].join("\n"));
  const ref = { id: b.id, node: "data" };
  const { columns } = await r.api.getProfile(ref);
  expect([columns.length, columns[2000].mean, columns[2499].histogram[0]]).toEqual([
    2500,
    2002,
    { label: "same", count: 2 },
  ]);
  expect((await b.table("data", { sort: "c0", order: "desc" })).rows.map(({ c1 }) => c1)).toEqual(["w4", "w2", "w0"]);
  expect(await r.api.diffRows({ ...ref, query: { baseline: a.id } })).toMatchObject({
    counts: { added: 0, removed: 0, changed: 1, same: 2 },
    changedCells: [{ row: 0, columns: ["c2499"] }],
  });
  expect((await (await r.api.download({ ...ref, query: { format: "parquet" } })).text()).slice(0, 4)).toBe("PAR1");
});

test("a json output that nests too deeply names the limit @long", async () => {
  const s = await r.define({
    ...pipeline(
      { depth: { type: "integer", default: 500 }, out: { type: "json" } },
      { t: { python: "t.py#f", inputs: ["depth"], outputs: ["out"] } },
    ),
    "t.py": "import functools\ndef f(depth): return functools.reduce(lambda inner, _: [inner], range(depth), 1)",
  });
  expect((await s.run()).jobs[0].error).toMatchObject({
    code: "bad_output",
    message: expect.stringContaining("400 levels"),
  });
  await s.set("depth", 400);
  await s.complete();
  expect(JSON.stringify(await s.value("out"))).toBe(`${"[".repeat(400)}1${"]".repeat(400)}`);
});
