import { execa } from "execa";
import { strToU8, zipSync } from "fflate";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { exactPipeline, pipeline } from "../support/folder";
import { intake } from "../support/intake";
import { sharedRookery } from "../support/rookery";

/** Files that are easy to misread. The typed ones are written by PyArrow and XlsxWriter. */

const { folder, toolchain, read, readPath } = intake();
const r = await sharedRookery();
const cells = ({ rows }) => [Object.keys(rows[0]), ...rows.map(Object.values)];
const [JSON_NODE, EXCEL, PARQUET] = ["json", "excel", "parquet"].map((format) => ({ format }));

await execa(
  toolchain.python,
  [
    "-c",
    `import decimal, os, struct, zipfile, pyarrow as pa, pyarrow.parquet as pq, xlsxwriter
def book(name, merges=(), **sheets):
    with xlsxwriter.Workbook(name + ".xlsx") as out:
        for title, rows in sheets.items():
            sheet = out.add_worksheet(title.replace("_", " "))
            for merge in merges: sheet.merge_range(merge, "")
            for n, row in enumerate(rows): sheet.write_row(n, 0, row)
book("texts", s=[["section", "code", "n"], ["1.1", "12", 4], ["1.10", "13", "7"], [], ["Source: 2020"]])
book("long", s=[["ref", "size"], ["none yet", 0.5], [4000123400005670, 2e15], [1.23456789012345e20, 1]])
book("groups", ["A1:A2", "B1:C1", "D1:E1"], s=[["Farm", "May", None, "June"], [None, "Eggs", "Milk", "Eggs", "Milk"], ["a", 1, 2, 3, 4]])
book("readme", Read_me=[["These figures are not final."]], Data=[["tree", "n"], ["ash", 1]])
with zipfile.ZipFile("readme.xlsx") as good, zipfile.ZipFile("times.xlsx", "w") as out:
    for entry in good.infolist():
        content = good.read(entry)
        entry.extra = struct.pack("<HHBII", 0x5455, 9, 7, 1, 2)
        out.writestr(entry, content)
def wide(name, *texts): pq.write_table(pa.table({"amount": pa.array(map(decimal.Decimal, texts), pa.decimal256(60, 34))}), name)
wide("wide.parquet", "19.99", "-1250")
wide("wider.parquet", "1" * 20 + "." + "1" * 20)
pq.write_table(pa.table({"n": [1, 2]}), "split.parquet", use_dictionary=False, column_encoding={"n": "BYTE_STREAM_SPLIT"})
pq.write_table(pa.table([[1], [2]], names=["n", "n"]), "twice.parquet")
os.mkdir("mixed")
for name, value in (("a", 1), ("b", 2.5)): pq.write_table(pa.table({"n": [value]}), f"mixed/{name}.parquet")
`,
  ],
  { cwd: folder.dir },
);

test.each([
  [
    "texts.xlsx",
    EXCEL,
    [
      ["section", "code", "n"],
      ["1.1", "12", 4],
      ["1.10", "13", 7],
    ],
    /Kept section as text.*Converted the cells of text in n/s,
  ],
  [
    "long.xlsx",
    EXCEL,
    [
      ["ref", "size"],
      ["none yet", 0.5],
      ["4000123400005670", 2e15],
      ["123456789012345000000", 1],
    ],
    /^$/,
  ],
  [
    "groups.xlsx",
    EXCEL,
    [
      ["Farm", "May Eggs", "May Milk", "June Eggs", "June Milk"],
      ["a", 1, 2, 3, 4],
    ],
    /Joined rows 1 and 2/,
  ],
  [
    "readme.xlsx",
    EXCEL,
    [
      ["tree", "n"],
      ["ash", 1],
    ],
    /Took the sheet "Data"/,
  ],
  [
    "times.xlsx",
    EXCEL,
    [
      ["tree", "n"],
      ["ash", 1],
    ],
    /Took the sheet "Data"/,
  ],
])("%s", async (name, node, expected, note) => {
  const table = await readPath(folder.path(name), node);
  expect([cells(table), table.notes]).toEqual([expected, expect.stringMatching(note)]);
});

test("Parquet that DuckDB cannot read is converted, or refused with the cause", async () => {
  const amounts = (await readPath(folder.path("wide.parquet"), PARQUET)).rows.map(({ amount }) => Number(amount));
  expect(amounts).toEqual([19.99, -1250]);
  await expect(readPath(folder.path("wider.parquet"), PARQUET)).rejects.toThrow(/amount has decimals of more than 38/);
  expect((await readPath(folder.path("split.parquet"), PARQUET)).rows).toEqual([{ n: 1 }, { n: 2 }]);
});

test("parts of two types, and columns of one name, reach a task as the inspector shows them", async () => {
  const nodes = {
    mixed: { type: "table", path: folder.path("mixed") },
    twice: { type: "table", path: folder.path("twice.parquet") },
  };
  const s = await r.define({
    ...pipeline(
      { ...nodes, out: { type: "json" } },
      { t: { python: "t.py#f", inputs: ["mixed", "twice"], outputs: ["out"] } },
    ),
    "t.py": "def f(mixed, twice): return [mixed.to_dict('records'), twice.to_dict('records')]",
  });
  await s.complete();
  expect(await s.value("out")).toEqual([[{ n: 1 }, { n: 2.5 }], await s.rows("twice")]);
  expect((await s.table("twice")).notes).toEqual(["Numbered the columns that share a name: n."]);
});

test.each([
  [
    '{"t": 12.5, "T": 285.6}\n{"t": 13.5}',
    [
      ["t", "T_2"],
      [12.5, 285.6],
      [13.5, null],
    ],
    /differ only in case/,
  ],
  [
    '[{"id": 1, "of": {"ID": 2}}]',
    [
      ["id", "of"],
      [1, { ID: 2 }],
    ],
    /^$/,
  ],
  [
    '[{"id": 12345678901234567890123, "v": 0.1}, {"id": 7, "v": 2}]',
    [
      ["id", "v"],
      ["12345678901234567890123", 0.1],
      ["7", 2],
    ],
    /as text/,
  ],
  ['[{"id": 9007199254740993}, {"id": 0.5}]', [["id"], ["9007199254740993"], ["0.5"]], /as text/],
  ['{"count": 2, "page": {"items": [{"id": 1}, {"id": 2}]}}', [["id"], [1], [2]], /rows under "page.items"/],
  [
    '{"a": [{"n": 1}], "b": [{"n": 2}]}',
    [
      ["a", "b"],
      [[{ n: 1 }], [{ n: 2 }]],
    ],
    /one row, with lists under "a" and "b"/,
  ],
])("the JSON %s", async (text, expected, note) => {
  const table = await read(text, JSON_NODE, "json");
  expect([cells(table), table.notes]).toEqual([expected, expect.stringMatching(note)]);
});

test.each([
  [
    "2024-01-05,1200\n2024-01-06,1350\n",
    [
      ["_c0", "_c1"],
      ["2024-01-05", 1200],
      ["2024-01-06", 1350],
    ],
    /so it is data/,
  ],
  [
    "399.1989,74.37\n401.127,75.5\n",
    [
      ["_c0", "_c1"],
      [399.1989, 74.37],
      [401.127, 75.5],
    ],
    /so it is data/,
  ],
  [
    "Oslo,1200\nBergen,1350\n",
    [
      ["1200", "Oslo"],
      [1350, "Bergen"],
    ],
    /header: false/,
  ],
  [
    "town,2020\nOslo,1350\n",
    [
      ["2020", "town"],
      [1350, "Oslo"],
    ],
    /^$/,
  ],
  [
    "Visits,,,\nHost,Place,Guest,\nash,north,elm,\n",
    [
      ["Host", "Place", "Guest"],
      ["ash", "north", "elm"],
    ],
    /header is in row 2/,
  ],
  [
    "Scan 7,on Monday, 4 March\nwave,level\n400,1.5\n399,2\n",
    [
      ["wave", "level"],
      [400, 1.5],
      [399, 2],
    ],
    /header is in row 2/,
  ],
  [
    "# by hand, twice\nwave,level\n400,1.5\n",
    [
      ["wave", "level"],
      [400, 1.5],
    ],
    /header is in row 2/,
  ],
  [
    "# a, b, c\n# d\nname,town\nann,Oslo\n",
    [
      ["name", "town"],
      ["ann", "Oslo"],
    ],
    /header is in row 3/,
  ],
  [
    "firm,desk,sum\nAcme,a,120\nBolt,,300\nTotal Tools,,75\n",
    [
      ["firm", "desk", "sum"],
      ["Acme", "a", 120],
      ["Bolt", null, 300],
      ["Total Tools", null, 75],
    ],
    /kept/,
  ],
  [
    "geo\tv\nAA\t5.5\nBB\t:\nCC\t..\n",
    [
      ["geo", "v"],
      ["AA", 5.5],
      ["BB", null],
      ["CC", null],
    ],
    /missing value: v/,
  ],
  [
    "id,answer,why\n1,yes\n2,no,late\n3",
    [
      ["id", "answer", "why"],
      [1, "yes", null],
      [2, "no", "late"],
      [3, null, null],
    ],
    /2 rows with fewer/,
  ],
  [
    "id,v\n1,\n2,3\n3,4\n4,5\n5,x\n",
    [
      ["id", "v"],
      [1, null],
      [2, "3"],
      [3, "4"],
      [4, "5"],
      [5, "x"],
    ],
    /row 6 has "x"/,
  ],
  [
    "n,n\n1,2\n",
    [
      ["n0", "n1"],
      [1, 2],
    ],
    /share a name: "n"/,
  ],
  ["born\n25/12/65\n", [["born"], ["2065-12-25"]], /lies in the future/],
])("the text %j", async (text, expected, note) => {
  const table = await read(text);
  expect([cells(table), table.notes]).toEqual([expected, expect.stringMatching(note)]);
});

test.each([
  ["macroman", "Zürich Köln"],
  ["macroman", "Genève Orléans Besançon"],
  ["cp850", "Düsseldorf Köln Gießen"],
  ["cp850", "Málaga Logroño León"],
  ["windows-1254", "İzmir Eskişehir Muğla Diyarbakır"],
  ["windows-1257", "Rīga Liepāja Cēsis"],
  ["windows-1257", "Šiauliai Panevėžys Klaipėda"],
  ["windows-1252", "Þórshöfn Ísafjörður Reykjavík"],
  ["windows-1252", "Køge José Müller Zoë Città"],
  ["windows-1250", "Plzeň Děčín Krško"],
])("%s: %s", async (encoding, names) => {
  const towns = names.split(" ");
  const { rows } = await read(iconv.encode(`town,n\n${towns.join(",1\n")},1\n`, encoding));
  expect(rows.map(({ town }) => town)).toEqual(towns);
});

test("a zip of one table is unpacked, and text is read whatever its name", async () => {
  const [csv, json] = [strToU8("tree,n\nash,1\n"), strToU8('[{"tree": "ash", "n": 1}]')];
  const tables = [
    await read(zipSync({ "a.csv": csv }), {}, "zip"),
    await read(zipSync({ "a.json": json }), JSON_NODE, "zip"),
    await read("tree\tn\nash\t1\n", EXCEL, "xls"),
  ];
  expect(tables.map(({ rows }) => rows)).toEqual(Array(3).fill([{ tree: "ash", n: 1 }]));
  await expect(read(zipSync({ "a.csv": csv, "b.csv": csv }), {}, "zip")).rejects.toThrow(
    "a zip of 2 files (a.csv, b.csv)",
  );
});

test("a path keeps a defensible reading without version: 2, and so does a file that the release stored", async () => {
  const wrapped = '{"results": [{"id": 1}, {"id": 2}]}';
  const define = (project) =>
    r.define({
      ...project(
        { data: { type: "table", format: "json", path: "data.json" }, n: { type: "integer" } },
        { t: { typescript: "t.ts#f", inputs: ["data"], outputs: ["n"] } },
      ),
      "t.ts": "export const f = ({ data }) => data.length;",
      "data.json": wrapped,
    });
  const count = async (s) => [(await s.run()).jobs[0].note, await s.value("n")];
  expect(await count(await define(exactPipeline))).toEqual([undefined, 2]);
  const s = await define(pipeline);
  expect(await count(s)).toEqual(['data: With version: 2, its rows would be those under "results".', 1]);
  const { versionId } = await s.upload("data", wrapped, "data.json");
  expect(await count(s)).toEqual([undefined, 2]);

  const old = await r.scenario();
  const stored = await old.upload("data", wrapped, "data.json");
  expect(stored.versionId).not.toBe(versionId);
  // The earlier release wrote neither of these fields.
  await r.ctx.db
    .$executeRaw`UPDATE "Version" SET schema = (schema #- '{given,edition}') - 'typed' WHERE id = ${stored.versionId}`;
  const imported = await r.api.importScenario({ body: await (await r.api.exportScenario({ id: old.id })).blob() });
  for (const each of [old, r.handle(imported.id)]) expect(await each.rows("data")).toEqual([JSON.parse(wrapped)]);
});

test.each([
  [
    "Depot,Road,,,,Total,\n,Vans,,Lorries,,,\n,Trips,Miles,Trips,Miles,Trips,Miles\nLeeds,1,2,3,4,4,6\n",
    "Depot,Road Vans Trips,Road Vans Miles,Road Lorries Trips,Road Lorries Miles,Total Trips,Total Miles",
  ],
  ["Who,Travel,,Meals\n,,,\n,Air,Rail,\nAda,1,2,3\n", "Who,Travel Air,Travel Rail,Meals"],
])("a header of three rows is joined: %j", async (text, names) => {
  const { rows, notes } = await read(text, { version: 2 });
  expect(rows.map((row) => Object.keys(row).join())).toEqual([names]);
  expect(notes).toContain("Joined rows 1 to 3 into one header.");
});

test("a wide table is profiled, each column by itself", async () => {
  const columns = [...Array(300).keys()];
  const line = (row: number) => columns.map((at) => (at % 2 ? `w${at}` : at + row)).join();
  const s = await r.define({
    ...pipeline({ wide: { type: "table", format: "csv", path: "wide.csv" } }, { t: { sql: "t.sql" } }),
    "t.sql": "SELECT 1",
    "wide.csv": [columns.map((at) => `c${at}`).join(), line(0), line(2)].join("\n"),
  });
  const profile = await r.api.getProfile({ id: s.id, node: "wide" });
  expect(
    profile.columns.map(({ mean, histogram }) => [mean, histogram.map(({ label, count }) => `${label}: ${count}`)]),
  ).toEqual(
    columns.map((at) => (at % 2 ? [undefined, [`w${at}: 2`]] : [at + 1, [`${at}: 1`, `${at + 1}: 0`, `${at + 2}: 1`]])),
  );
});
