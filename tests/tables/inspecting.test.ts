import { expect, test } from "vitest";
import { pipeline } from "../support/folder";
import { sharedRookery } from "../support/rookery";

const r = await sharedRookery({ worker: false });
const lines = Array.from(
  { length: 3000 },
  (_, n) => `${n},${n % 3 === 0 ? "it's" : `k${n % 3}`},${n % 10 === 0 ? "" : n / 2}`,
);
const define = (chart?: object) =>
  r.define({
    ...pipeline(
      { data: { type: "table", format: "csv", path: "data.csv", chart }, files: { type: "file", path: "files" } },
      { t: { typescript: "t.ts#f" } },
    ),
    "data.csv": `id,kind,x\n${lines.join("\n")}\n`,
    "files/page.html": "<script>1</script>",
    "files/dot.png": Buffer.from("89504e470d0a1a0a", "hex"),
  });

test("rows are sorted, filtered and searched on the server, and a user's text stays text", async () => {
  const s = await define();
  const ids = async (query) =>
    s.table("data", { limit: 3, ...query }).then(({ rows, total }) => [total, ...rows.map(({ id }) => id)]);
  const filter = (...each) => ({ filter: each.map((one) => JSON.stringify(one)) });
  expect(await ids({ sort: "x", order: "desc" })).toEqual([3000, 2999, 2998, 2997]);
  expect(await ids({ search: "IT'S", offset: 1 })).toEqual([1000, 3, 6, 9]);
  expect(await ids(filter(["x", "null"], ["id", ">", 2960.5]))).toEqual([3, 2970, 2980, 2990]);
  expect(await ids(filter(["kind", "=", "' OR 1=1 --"]))).toEqual([0]);
  await expect(ids(filter(["x", ">", "1; DROP"]))).rejects.toThrow("x holds numbers");
  await expect(ids({ sort: '"; --' })).rejects.toThrow("The table has no column");
});

test("a profile has each column's nulls, distinct values, range and histogram", async () => {
  const { columns } = await r.api.getProfile({ id: (await define()).id, node: "data" });
  expect(columns[2]).toMatchObject({ name: "x", nulls: 300, distinct: 2700, min: 0.5, max: 1499.5, mean: 750 });
  expect(columns[2].histogram).toEqual(Array.from({ length: 15 }, (_, n) => ({ label: String(n * 100), count: 180 })));
  expect(columns[1].histogram[0]).toEqual({ label: "it's", count: 1000 });
});

test("charts are aggregated on the server, and the declared or a fitting one comes first", async () => {
  const chart = async (query = {}, declared?: object) =>
    r.api.getChart({ id: (await define(declared)).id, node: "data", query });
  expect(await chart()).toMatchObject({
    type: "bar",
    x: "kind",
    points: [{ x: "it's", y: 1498.5 }, { x: "k1" }, { x: "k2" }],
  });
  const line = await chart({}, { type: "line", x: "id", y: "id", aggregate: "max" });
  expect([line.points.length, line.points[1], line.note]).toEqual([
    1000,
    { x: 3, y: 5 },
    expect.stringMatching(/^3,000 values/),
  ]);
  const { points, note } = await chart({ type: "scatter" });
  expect([points.length, points.every(({ x, y }) => y === x / 2), note]).toEqual([
    2000,
    true,
    "A sample of 2,000 of 2,700 rows.",
  ]);
  await expect(chart({ type: "histogram", x: "kind" })).rejects.toThrow("kind is not one");
});

test("an edit of cells and rows is a new version with the same types", async () => {
  const s = await define();
  await s.upload("data", "id,kind,x\n9007199254740993,007,1.5\n2,b,2\n");
  const { fingerprint } = await s.node("data");
  const edit = (body) => r.api.editRows({ id: s.id, node: "data", body: { fingerprint, ...body } });
  await expect(edit({ cells: [{ row: 0, column: "id", value: "1.5" }] })).rejects.toThrow(
    'id holds values of type integer, and "1.5" is not one.',
  );
  await edit({ cells: [{ row: 0, column: "x", value: null }], remove: [1], add: [{ id: 3, kind: "12" }] });
  expect(await s.rows("data")).toEqual([
    { id: "9007199254740993", kind: "007", x: null },
    { id: 3, kind: "12", x: null },
  ]);
  await expect(edit({ remove: [0] })).rejects.toThrow("data has changed since you began to edit it");
});

test("a file is previewed as an image or as plain text, and only from the node's own listing", async () => {
  const ref = { id: (await define()).id, node: "files" };
  expect((await r.api.listFiles(ref)).files.map(({ name }) => name)).toEqual(["dot.png", "page.html"]);
  const typeOf = async (name: string) =>
    (await r.api.previewFile({ ...ref, query: { name } })).headers.get("content-type");
  expect([await typeOf("dot.png"), await typeOf("page.html")]).toEqual(["image/png", "text/plain; charset=utf-8"]);
  await expect(typeOf("../data.csv")).rejects.toMatchObject({ status: 404 });
});
