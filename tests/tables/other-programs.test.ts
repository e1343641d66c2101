import { readFileSync } from "node:fs";
import { execa } from "execa";
import { expect } from "vitest";
import { intake } from "../support/intake";
import { test } from "../support/tiers";

/** Files as pandas, Excel and statistics programs write them. */

const { read, readPath, folder, toolchain } = intake();
const json = (text: string, node = {}) => read(text, { format: "json", ...node }, "json");
const python = (script: string) => execa(toolchain.python, ["-c", script], { cwd: folder.dir });

test.each([
  ['[{"v": 2}, {"v": ""}, {"v": 4.5}, {"v": "n/a"}]', [2, null, 4.5, null], /as missing values: v/],
  ['[{"v": 2}, {"v": "3"}]', [2, 3], /in quotes as numbers: v/],
  ['[{"v": true}, {"v": ""}]', [true, null], /as missing values: v/],
  ['[{"v": 2}, {"v": "007"}, {"v": false}]', ["2", "007", "false"], /Read v as text/],
  ['[{"v": {"w": 1}}, {"v": {"w": ""}}]', [{ w: 1 }, { w: null }], /as missing values: v.w/],
  ['[{"v": [1, ""]}]', [[1, null]], /as missing values: v/],
  ['[{"v": "a", "w": null}, {"v": ""}]', ["a", ""], /^$/],
])("the JSON %s has values of one type", async (text, values, note) => {
  const { rows, notes } = await json(text);
  expect([rows.map(({ v }) => v), notes]).toEqual([values, expect.stringMatching(note)]);
});

test("each layout of DataFrame.to_json is read as its rows, or refused with the option @long", async () => {
  await python(`import pandas as pd
frame = pd.DataFrame({"tree": [f"t{n}" for n in range(12)], "height": [n + 0.5 for n in range(12)]})
for orient in ("columns", "index", "split", "records"): frame.to_json(orient + ".json", orient=orient)
frame.iloc[[7, 3]].to_json("picked.json")
frame.assign(age=1).set_index("tree").to_json("named.json")`);
  const rows = Array.from({ length: 12 }, (_, n) => ({ tree: `t${n}`, height: n + 0.5 }));
  const rowsOf = async (name: string, node = {}) =>
    (await readPath(folder.path(`${name}.json`), { format: "json", ...node })).rows;
  for (const orient of ["columns", "index", "split", "records"]) expect(await rowsOf(orient)).toEqual(rows);
  expect(await rowsOf("picked")).toEqual([7, 3].map((index) => ({ index, ...rows[index] })));
  await expect(rowsOf("named")).rejects.toThrow("give the node read.pandas");
  expect((await rowsOf("named", { columns: { height: "number" } }))[1]).toEqual({ index: "t1", height: 1.5, age: 1 });
  expect((await json('{"a": [1, 2], "b": ["x", "y"]}')).rows).toEqual([
    { a: 1, b: "x" },
    { a: 2, b: "y" },
  ]);
  expect((await json('{"a": 1, "b": {"c": 2}}')).rows).toEqual([{ a: 1, b: { c: 2 } }]);
});

test("a file of another format is named, with what to do @long", async () => {
  await python(`import pandas as pd, sqlite3
frame = pd.DataFrame({"n": [1, 2]})
frame.to_stata("old.dta"); frame.to_stata("new.dta", version=118); frame.to_stata("packed.dta.gz")
frame.to_feather("a.feather"); frame.to_pickle("a.pkl"); frame.to_orc("a.orc")
for ending in ("bz2", "xz", "tar"): frame.to_csv("a.csv." + ending)
frame.to_sql("t", sqlite3.connect("a.db"))`);
  folder.write({
    "a.sav": "$FL2@(#) IBM SPSS STATISTICS\0",
    "a.xpt": "HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!",
  });
  const causes = {
    "old.dta": "a Stata file. Save it as CSV",
    "new.dta": "a Stata file",
    "packed.dta.gz": "a Stata file",
    "a.feather": "a Feather",
    "a.pkl": "a Python pickle",
    "a.orc": "an ORC file",
    "a.csv.bz2": "compressed with bzip2. Unpack it",
    "a.csv.xz": "compressed with xz",
    "a.csv.tar": "a tar archive",
    "a.db": "a SQLite database",
    "a.sav": "an SPSS file",
    "a.xpt": "a SAS file",
  };
  for (const [name, cause] of Object.entries(causes))
    await expect(readPath(folder.path(name))).rejects.toThrow(`it is ${cause}`);
  for (const format of ["json", "excel", "parquet"])
    await expect(readPath(folder.path("old.dta"), { format })).rejects.toThrow("it is a Stata file");
  expect((await read("ORCID,n\nx,1\n")).rows).toEqual([{ ORCID: "x", n: 1 }]);
});

test("a workbook's errors are listed, and its zip headers may differ in any entry @long", async () => {
  await python(`import xlsxwriter, zipfile
with xlsxwriter.Workbook("book.xlsx") as book:
    sheet = book.add_worksheet()
    for n, row in enumerate([["part", "cost", "n"], ["bolt", 2, 1], ["nut", None, 2], [], ["Unit", "EUR"], ["Rate", 3]]):
        sheet.write_row(n, 0, row)
    sheet.write_formula("B3", "=Gone!A1", None, "#REF!")
with zipfile.ZipFile("book.xlsx") as good:
    for n, odd in enumerate(good.namelist()):
        with zipfile.ZipFile(f"odd-{n}.xlsx", "w") as out:
            for name in good.namelist():
                entry = zipfile.ZipInfo(name, (2020, 1, 1, 0, 0, 0))
                entry.extra = b"UT\\x09\\x00\\x07" + bytes(8) if name == odd else b""
                out.writestr(entry, good.read(name))
                entry.date_time = (2021, 2, 3, 4, 5, 6) if name == odd else entry.date_time`);
  const rows = [
    { part: "bolt", cost: 2, n: 1 },
    { part: "nut", cost: null, n: 2 },
  ];
  for (const name of ["book", ...Array.from({ length: 10 }, (_, n) => `odd-${n}`)])
    expect(await readPath(folder.path(`${name}.xlsx`), { format: "excel" })).toMatchObject({
      rows,
      notes: expect.stringMatching(/as missing values: #REF! in B3.*2 beneath the table/s),
    });
  await expect(read(readFileSync(folder.path("book.xlsx")).subarray(0, 900), {}, "xlsx")).rejects.toThrow(
    "data cannot be read as an Excel workbook: it is not an Excel workbook, or is damaged",
  );
});
