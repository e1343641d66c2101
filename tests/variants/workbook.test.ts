import { readFileSync, writeFileSync } from "node:fs";
import { execa } from "execa";
import { expect, test } from "vitest";
import { WITH_PACKAGES } from "../support/folder";
import { refusalOf } from "../support/monthly-plan";
import { north, PRICES, priceFiles } from "../support/price-list";
import { type Rookery, rookery } from "../support/rookery";
import { varying } from "../support/varying";

/** openpyxl simulates a user with a spreadsheet program. */

const { python } = JSON.parse(String(process.env.TEST_TOOLCHAIN));
const KEYED = { primary_key: ["shop"] };

function workbooks(r: Rookery) {
  const path = r.folder.path("book.xlsx");
  return {
    /** Downloads the workbook, runs the code on it as `book`, and saves it. */
    async edited({ id }, code = "") {
      writeFileSync(path, Buffer.from(await (await r.api.getWorkbook({ id })).arrayBuffer()));
      const script = `import sys, json, datetime, openpyxl\nbook = openpyxl.load_workbook(sys.argv[1])\n${code}\nbook.save(sys.argv[1])`;
      const { stdout } = await execa(python, ["-c", script, path], { env: WITH_PACKAGES });
      return { body: new Blob([readFileSync(path)]), printed: stdout && JSON.parse(stdout) };
    },
    apply: ({ id }, { body }, query = {}) => r.api.applyWorkbook({ id, body, query }),
  };
}

test("a workbook has formats and drop-downs, keeps text as text, and changes nothing when it is only saved again", async () => {
  const odd = `id,text,ratio,day,at,flag
9007199254740993,=1+1,0.30000000000000004,2027-03-01,2027-03-01 10:00:00.123456,true
7,"007",1e-300,1850-01-01,2027-03-01 00:00:00,false
8," two\r\nlines_x0041_ ",123456789012345.678,,,
9,#N/A,,2027-03-02,,
`;
  const nodes = {
    odd: { type: "table", format: "csv", path: "odd.csv" },
    growth: { type: "number", default: 0.125, percent: true },
    mode: { type: "string", default: "@a,b", choices: ["@a,b", "c"] },
  };
  const r = await rookery(
    { ...priceFiles({ nodes, prices: { fields: { price: { digits: 2 } } } }), "odd.csv": odd },
    { worker: false },
  );
  const { edited, apply } = workbooks(r);
  const s = await varying(r).base();
  const before = await s.get();
  const book = await edited(
    s,
    `values = book["Values"]
print(json.dumps({"shown": [each.title for each in book if each.sheet_state == "visible"], "values": {row[0].value: [row[1].value, row[1].number_format] for row in values.iter_rows(min_row=2)},
  "lists": [str(each.sqref) for each in values.data_validations.dataValidation], "price": book["prices"]["C2"].number_format,
  "text": [[cell.value, cell.data_type] for cell in book["odd"][2][:2]]}))`,
  );
  expect(book.printed).toMatchObject({
    shown: ["Values", "prices", "odd"],
    values: { growth: [0.125, "#,##0.0%"], "options.share": [1, "General"], mode: ["@a,b", "@"] },
    lists: ["B6"],
    price: "#,##0.00",
    text: [
      ["9007199254740993", "s"],
      ["=1+1", "s"],
    ],
  });
  r.folder.write({ "prices.csv": `${PRICES}South,4,5,1\n` });
  expect(await apply(s, book)).toEqual({ changes: [], conflicts: [], summary: "Nothing changed" });
  r.folder.write({ "prices.csv": PRICES });
  expect(await s.get()).toEqual(before);
});

test.each([
  ["with a key", KEYED],
  ["without a key", {}],
])("only the person's changes are applied, over a corrected file and a colleague's edit: %s", async (_, prices) => {
  const r = await rookery(priceFiles({ prices }), { worker: false });
  const { edited, apply } = workbooks(r);
  const s = await varying(r).base();
  const book = await edited(
    s,
    `sheet = book["prices"]
rows = [[cell.value for cell in row] for row in sheet.iter_rows(min_row=2)]
sheet.delete_rows(2, 3)
for n, row in enumerate([["South", 3, 45, 2], ["=West", 5, 1, 1], rows[0]]):
    for at, value in enumerate(row):
        cell = sheet.cell(n + 2, at + 1, value)
        cell.data_type = "s" if isinstance(value, str) else "n"
book["Values"]["B2"] = 12
book["Values"]["B5"] = 3`,
  );
  r.folder.write({ "prices.csv": "region,shop,price,units\nEast,9,99,9\nNorth,1,10,4\nNorth,2,20,1\nSouth,3,40,7\n" });
  await s.set("options.share", 0.5);
  expect((await apply(s, book, { dryRun: true })).summary).toBe("3 cells changed, 1 row added, 1 row removed");
  expect(await s.value("cost")).toBe(0);
  const { changes } = await apply(s, book);
  expect(changes).toContainEqual(
    expect.objectContaining({ node: "prices", cell: "C2", column: "price", before: 40, after: 45 }),
  );
  expect((await s.rows("prices")).map(Object.values)).toEqual([
    ["East", 9, 99, 9],
    ["North", 1, 10, 4],
    ["South", 3, 45, 7],
    ["=West", 5, 1, 1],
  ]);
  expect([await s.value("cost"), await s.value("options")]).toEqual([12, { share: 0.5, bonus: 3 }]);
  expect((await apply(s, book)).summary).toBe("Nothing changed");
});

test("a conflict names its cell and applies nothing, until the person chooses", async () => {
  const r = await rookery(priceFiles({ prices: KEYED }), { worker: false });
  const { edited, apply } = workbooks(r);
  const { base, variant, setRules } = varying(r);
  const root = await base();
  await setRules(root, [north()]);
  const s = await variant("Mine", [root]);
  const book = await edited(
    s,
    'sheet = book["prices"]\nsheet["C2"], sheet["C4"], sheet["D3"] = 21.5, 41, 6\nbook["Values"]["B2"] = 12',
  );
  await root.set("prices.north", 3);
  const response = await fetch(`${r.url}/api/v1/scenarios/${s.id}/workbook`, {
    method: "POST",
    body: book.body,
    headers: { "content-type": "application/octet-stream" },
  });
  expect([response.status, await response.json()]).toMatchObject([
    409,
    {
      code: "conflict",
      message: expect.stringContaining("prices!C2"),
      summary: "3 cells changed, 1 conflict",
      conflicts: [{ cell: "C2", before: 20, after: 21.5, current: 30 }],
    },
  ]);
  expect(await s.value("cost")).toBe(0);
  await apply(s, book, { conflicts: "skip" });
  expect((await s.rows("prices")).map(({ price, units }) => [price, units])).toEqual([
    [30, 3],
    [60, 6],
    [41, 2],
  ]);
  await apply(s, book, { conflicts: "overwrite" });
  expect([(await s.rows("prices"))[0].price, await s.value("cost"), await root.value("cost")]).toEqual([21.5, 12, 0]);
});

test("what cannot be applied is refused with its cell, and nothing else is applied", async () => {
  const r = await rookery(priceFiles({ prices: KEYED }), { worker: false });
  const { edited, apply } = workbooks(r);
  const s = await varying(r).base();
  for (const [code, message] of [
    ['book["prices"]["C3"] = "dear"', /prices!C3 has "dear", and price holds values of type integer/],
    ['book["prices"]["C3"] = "=C2*2"', /prices!C3 has an error, or a formula without a result/],
    ['book["prices"]["B3"] = 1', /prices!B2 and B3 have the same key/],
    ['book["Values"]["B3"] = "fast"', /in Values!B3, growth is of type number/],
    ['del book["_rookery"]', /does not say which inputs it came from/],
  ])
    expect(await refusalOf(apply(s, await edited(s, `book["Values"]["B2"] = 12\n${code}`)))).toMatch(message);
  expect(await refusalOf(apply(s, { body: new Blob([PRICES]) }))).toMatch(/^422 .*not an .xlsx file/);
  expect(await s.value("cost")).toBe(0);
});

test("a value that is retyped as text is not a change, and spaces around an input's name do not hide its change", async () => {
  const r = await rookery(priceFiles({ nodes: { start: { type: "date", default: "2027-01-15" } } }), { worker: false });
  const { edited, apply } = workbooks(r);
  const s = await varying(r).base();
  const book = await edited(
    s,
    `rows = {row[0].value: row for row in book["Values"].iter_rows()}
rows["start"][1].value, rows["growth"][1].value = "2027-01-15", "1"
rows["cost"][0].value, rows["cost"][1].value = " cost ", 7`,
  );
  expect(await apply(s, book)).toMatchObject({ changes: [{ node: "cost", after: 7 }], summary: "1 cell changed" });
});
