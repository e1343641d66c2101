import { gzipSync } from "node:zlib";
import { execa } from "execa";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { intake } from "../support/intake";

const { read, readPath, folder, toolchain } = intake();
const CLEAN = "city,size,day\nOslo,1.5,2024-01-31\nRome,20,2024-02-01\nBern,3.25,2024-03-02\n";
const ROWS = [
  { city: "Oslo", size: 1.5, day: "2024-01-31" },
  { city: "Rome", size: 20, day: "2024-02-01" },
  { city: "Bern", size: 3.25, day: "2024-03-02" },
];
const column = async (values: string[], node = {}, sep = ",") => {
  const { rows, types } = await read(`k${sep}v\n${values.map((value) => `x${sep}"${value}"\n`).join("")}`, node);
  return [types.split(",").find((_, at) => Object.keys(rows[0])[at] === "v"), ...rows.map(({ v }) => v)];
};

test.each([
  ["as it is", CLEAN, "csv"],
  ["with Windows line ends", CLEAN.replaceAll("\n", "\r\n"), "csv"],
  ["gzipped", gzipSync(CLEAN), "csv.gz"],
])("a clean file %s is not copied", async (_, content, ending) => {
  expect(await read(content, {}, ending)).toEqual({
    rows: ROWS,
    types: "string,number,date",
    notes: "",
    isOriginal: true,
  });
});

test.each([
  ["a byte-order mark", `\ufeff${CLEAN}`, /byte-order mark/],
  ["UTF-16", iconv.encode(`\ufeff${CLEAN}`, "utf-16le"), /utf-16le/],
  ["UTF-16 without a mark", iconv.encode(CLEAN, "utf-16be"), /utf-16be/],
  ["mixed line ends", CLEAN.replace("\n", "\r\n").replace("01\n", "01\r"), /^$/],
  ["gzip under another name", gzipSync(CLEAN), /^$/],
  ["semicolons and decimal commas", CLEAN.replaceAll(",", ";").replaceAll(".", ","), /semicolons.*decimal sign: size/s],
  ["a sep= line", `sep=|\r\n${CLEAN.replaceAll(",", "|")}`, /pipes, as its first line says/],
  ["spaces after separators", CLEAN.replaceAll(",", ", ").replace("Oslo", '"Oslo"'), /spaces/],
  ["a title", `Cities, by size\n\n${CLEAN}`, /header is in row 3/],
  ["a title with its separators", `Cities,,\n,,\n${CLEAN}`, /header is in row 3.*"Cities"/],
  ["export details", `Exported by,Accounts\nOn,2024-05-01\n${CLEAN}`, /header is in row 3/],
  ["empty rows", `${CLEAN.replace("Rome", "\n  \n,,\nRome")},,\n`, /4 empty rows/],
  ["a trailing separator", CLEAN.replaceAll("\n", ",\n"), /no name and no values/],
  ["a totals row", `${CLEAN}Total,24.75,\n`, /totals in row 5/],
  ["a source beneath", `${CLEAN}\nSource: the census\n`, /beneath the table, from row 6/],
  ["a units row", CLEAN.replace("\n", "\n,km²,\n"), /units in row 2/],
  ["dates with the day first", CLEAN.replace(/2024-(\d\d)-(\d\d)/g, "$2.$1.2024"), /day first: day/],
  ["dates with the month first", CLEAN.replace(/2024-0(\d)-0?(\d+)/g, "$1/$2/24"), /month first: day/],
])("a file with %s reads as a clean one, and says what was done", async (_, content, note) => {
  const { rows, notes } = await read(content);
  expect(rows).toEqual(ROWS);
  expect(notes).toMatch(note);
});

test.each([
  ["windows-1252", "Zürich", "Besançon", "5 €"],
  ["windows-1250", "Łódź", "Gdańsk"],
  ["windows-1250", "Plzeň", "Třebíč"],
  ["windows-1251", "Москва", "Новосибирск"],
  ["shift_jis", "東京都", "さいたま市", "オホーツク"],
  ["gbk", "北京市", "上海市", "重庆", "乌鲁木齐", "郑州"],
  ["cp949", "서울특별시", "부산광역시", "인천", "대구", "제주도"],
  ["big5", "台北市", "高雄市", "新竹", "花蓮", "基隆"],
])("%s is detected from a few names", async (page, ...cities) => {
  const { rows, notes } = await read(iconv.encode(`city,n\n${cities.map((city) => `${city},1\n`).join("")}`, page));
  expect([rows.map(({ city }) => city), notes]).toEqual([cities, expect.stringContaining(cities[0])]);
});

test("an encoding that cannot be detected is asked for, and one that is given wins", async () => {
  const bytes = iconv.encode("city,n\n서울,1\n", "cp949");
  await expect(read(bytes)).rejects.toThrow(/encoding cannot be detected.*"서울" in euc-kr/);
  expect((await read(bytes, { read: { encoding: "euc-kr" } })).rows).toEqual([{ city: "서울", n: 1 }]);
  await expect(read(iconv.encode("city,n\nΑθήνα,1\nΘεσσαλονίκη,2\n", "windows-1253"))).rejects.toThrow(
    "encoding cannot be detected",
  );
  await expect(read(Buffer.concat([Buffer.from("a\nÅé ü\n"), Buffer.from([0xe9, 10])]))).rejects.toThrow(
    "but line 3 is not",
  );
});

test("a clean copy has its rows in the order of the files", async () => {
  const days = Array.from({ length: 40 }, (_, n) => n + 10);
  const text = (day: number) => `n,sold,paid\n${`${day},25.01.2024,yes\n`.repeat(day % 3 ? 1 : 300)}`;
  folder.write(Object.fromEntries(days.map((day) => [`ordered/${day}.csv`, text(day)])));
  const { rows, isOriginal } = await readPath(folder.path("ordered"), { columns: { sold: "date", paid: "boolean" } });
  expect([isOriginal, [...new Set(rows.map(({ n }) => n))]]).toEqual([false, days]);
});

test("decomposed accents are joined", async () => {
  expect((await read("cafe\u0301,n\nNi\u0302mes,1\n")).rows).toEqual([{ café: "Nîmes", n: 1 }]);
});

test.each([
  [["NA", "n/a", "#DIV/0!", "", "2"], "integer", null, null, null, null, 2],
  [["NA", "DE"], "string", "NA", "DE"],
  [["007", "12"], "string", "007", "12"],
  [["9007199254740993", "1"], "integer", "9007199254740993", 1],
  [["12345678901234567890123", "1"], "string", "12345678901234567890123", "1"],
  [["1,234.5", "1,234"], "number", 1234.5, 1234],
  [["1.234,5", "1.234", "−2"], "number", 1234.5, 1234, -2],
  [["1\u00a0234", "12'345"], "integer", 1234, 12345],
  [["1.234", "2.500"], "number", 1.234, 2.5],
  [
    ["5 Mar 2024", "March 7, 2024", "2024/3/9", "1-Apr-24"],
    "date",
    "2024-03-05",
    "2024-03-07",
    "2024-03-09",
    "2024-04-01",
  ],
  [["1/31/2024 3:05 PM", "2/1/2024 09:00"], "timestamp", "2024-01-31T15:05:00", "2024-02-01T09:00:00"],
  [["yes", "no"], "string", "yes", "no"],
  [["1.2.3", "1.10.0"], "string", "1.2.3", "1.10.0"],
  [[" kept ", "two\nlines"], "string", " kept ", "two\nlines"],
])("the values %j", async (values, ...expected) => {
  expect(await column(values)).toEqual(expected);
});

test("an ambiguous value raises a question, unless another column or an option resolves it", async () => {
  await expect(column(["1,234", "5"])).rejects.toThrow(/column v has "1,234", which could be thousands or a fraction/);
  await expect(column(["1.234"], {}, ";")).rejects.toThrow('{decimal: "."} or {decimal: ","}');
  await expect(column(["01/02/2024"])).rejects.toThrow(
    /"01\/02\/2024", in which the day or the month could come first/,
  );
  expect(await column(["1,234"], { read: { decimal: "," } })).toEqual(["number", 1.234]);
  expect(await column(["1,234"], { read: { decimal: "." } })).toEqual(["integer", 1234]);
  expect(await column(["01/02/2024"], { read: { dateOrder: "mdy" } })).toEqual(["date", "2024-01-02"]);
  expect((await read("a;b\n1.234;0,5\n")).rows).toEqual([{ a: 1234, b: 0.5 }]);
  expect((await read("a;b\n1;2\n", { read: { sep: "," } })).rows).toEqual([{ "a;b": "1;2" }]);
});

test("a row that is only called Total is kept", async () => {
  const { rows, notes } = await read("firm,sales\nShell,5\nEni,4\nTotal,7\n");
  expect([rows.length, notes]).toEqual([3, expect.stringContaining("does not add up")]);
});

test("columns are matched by name, and choices by meaning", async () => {
  const columns = { body_mass_g: "integer", sex: ["male", "female"], land: ["NA", "DE"] };
  const { rows, notes } = await read(
    "When,SEX ,Land,Body Mass (g)\n1/2/2024,Male,NA,12.0\n1/3/2024, female ,de,NA\n1/4/2024,NA,,3\n",
    { columns },
  );
  expect(rows).toEqual([
    { body_mass_g: 12, sex: "male", land: "NA", When: "1/2/2024" },
    { body_mass_g: null, sex: "female", land: "DE", When: "1/3/2024" },
    { body_mass_g: 3, sex: null, land: null, When: "1/4/2024" },
  ]);
  expect(notes).toContain('Read "Male" as "male": sex.');
  await expect(read("sex,land\nmale,DE\n", { columns })).rejects.toThrow(
    "it has no column body_mass_g, only sex and land",
  );
  await expect(read("T\n\nsex,land,body_mass_g\nmale,DE,1\n\nm,DE,1\n", { columns })).rejects.toThrow(
    'row 6 has "m" in the column sex, which is not "male" or "female"',
  );
  await expect(read("sex,land,body_mass_g\nmale,DE,1.5\n", { columns })).rejects.toThrow(
    'row 2 has "1.5" in the column body_mass_g, which is not a valid whole number',
  );
});

test("a value far beyond the sample is found", async () => {
  const file = (value: string) => `id,price\n${"7,1.5\n".repeat(60_000)}${value}\n7,2\n`;
  await expect(read(file("7,oops"), { columns: { price: "number" } })).rejects.toThrow(
    'row 60002 has "oops" in the column price, which is not a valid number',
  );
  expect(await read(file("7,oops"))).toMatchObject({
    types: "integer,string",
    notes: expect.stringContaining('row 60002 has "oops"'),
  });
  expect((await read(file("007,1_0"))).rows[60_000]).toEqual({ id: "007", price: "1_0" });
  expect((await read(file("NA,NA"))).types).toBe("integer,number");
});

test.each([
  ["a,b\n1,2\n3,4,5\n6,7\n", "row 3 has 3 fields, but the header has 2"],
  ["a,b,c\n1,2,3\n4,5", "row 3 has 2 fields, but the header has 3"],
  ['a,b\nx,1\n"y,2\nz,3\n', "row 3 has a quote that is not closed"],
  ['a,b\nx,1\n"y,2\n"z,3\n', "row 3 has a quote that is not closed"],
  ["a,b\n1,\0\n", "line 2 has a NUL character"],
  ["", "the file is empty"],
  ['[{"a": 1}]', "it is JSON"],
  ["<!DOCTYPE html><p>Sign in", "it is a web page"],
  [gzipSync(CLEAN).subarray(0, 40), "damaged gzip"],
  [`${"c,".repeat(5000)}c\n`, "more than 5,000 columns"],
  [`a,b\n1,2\n${"x".repeat(2_100_000)},1\n`, "over 2 MB"],
  [gzipSync(Buffer.alloc(140 * 2 ** 20, "a,b\n")), "it unpacks to more than"],
])("refusal %#: $1", async (content, cause) => {
  await expect(read(content)).rejects.toThrow(cause);
});

test("the files of a folder may each be saved differently", async () => {
  folder.write({
    "many/y=1/a.csv": "a,b\nx,1.5\n",
    "many/y=2/b.csv": iconv.encode("\ufeffB\tA\n2.5\té\n", "utf-16le"),
  });
  expect((await readPath(folder.path("many"))).rows).toEqual([
    { a: "x", b: 1.5, y: 1 },
    { a: "é", b: 2.5, y: 2 },
  ]);
  folder.write({ "many/y=2/c.csv": "a,b\nx,?!\n" });
  await expect(readPath(folder.path("many"), { columns: { b: "number" } })).rejects.toThrow(
    'row 2 of y=2/c.csv has "?!"',
  );
});

test("JSON is an array or lines, in any Unicode, and is matched to columns too", async () => {
  const json = (content, more = {}) => read(content, { format: "json", ...more }, "json");
  const rows = [
    { a: 1, b: "é" },
    { a: 2, b: null },
  ];
  expect(await json(JSON.stringify(rows))).toMatchObject({ rows, isOriginal: true });
  expect((await json(`\ufeff${rows.map((row) => JSON.stringify(row)).join("\r\n")}`)).rows).toEqual(rows);
  expect((await json(iconv.encode(`\ufeff${JSON.stringify(rows).normalize("NFD")}`, "utf-16le"))).rows).toEqual(rows);
  const columns = { mass: "integer" };
  expect((await json('[{"Mass": 1}, {"Mass": "NA"}, {"Mass": "3"}]', { columns })).rows).toEqual([
    { mass: 1 },
    { mass: null },
    { mass: 3 },
  ]);
  await expect(json('[{"mass": 1}, {"mass": 2.5}]', { columns })).rejects.toThrow('row 2 has "2.5"');
  await expect(json(`[{"a":${"[".repeat(5000)}${"]".repeat(5000)}}]`)).rejects.toThrow("nests more than 100 levels");
  await expect(
    json(JSON.stringify(Array.from({ length: 30_000 }, (_, n) => ({ [`key ${n * 7919}`]: 1 })))),
  ).rejects.toThrow("field names");
});

test("a workbook gives its sheet's stored values", async () => {
  const script = `import datetime, sys, xlsxwriter
with xlsxwriter.Workbook(sys.argv[1]) as book:
    book.add_worksheet("About").write("A1", "Read me")
    sheet = book.add_worksheet("Sales")
    sheet.merge_range("B1:E1", "Sales by region")
    sheet.write_row("B3", ["Region", "Day", "Id", "Sum"])
    sheet.merge_range("B4:B5", "North")
    for row, stored in ((3, 1.234), (4, "#DIV/0!")):
        sheet.write_datetime(row, 2, datetime.date(2024, 2, row), book.add_format({"num_format": "dd/mm/yy"}))
        sheet.write_string(row, 3, "007")
        sheet.write_formula(row, 4, "=1/X1", None, stored)
    fresh = book.add_worksheet("Fresh")
    fresh.write("A1", "a")
    fresh.write_formula("A2", "=1+1", None, "")
    far = book.add_worksheet("Far")
    far.write("A1", "a")
    far.write("XFD1048576", 1)`;
  const path = folder.path("book.xlsx");
  await execa(toolchain.python, ["-c", script, path]);
  const rows = [
    { Region: "North", Day: "2024-02-03", Id: "007", Sum: 1.234 },
    { Region: "North", Day: "2024-02-04", Id: "007", Sum: null },
  ];
  const sheet = (name) => readPath(path, { format: "excel", read: { sheet: name } });
  expect((await sheet("Sales")).rows).toEqual(rows);
  expect(await readPath(path, { columns: { Region: "string" } })).toMatchObject({
    rows,
    notes: expect.stringContaining('sheet "Sales"'),
  });
  await expect(sheet("Costs")).rejects.toThrow('it has no sheet "Costs", only About, Sales, Fresh, Far');
  await expect(sheet(3)).rejects.toThrow("the formula in A2 has no stored value");
  await expect(sheet("Far")).rejects.toThrow("spans more than 20,000,000 cells");
});
