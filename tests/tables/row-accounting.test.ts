import { expect } from "vitest";
import { accountForRows } from "@/server/tables/intake/row-account";
import { intake } from "../support/intake";
import { test } from "../support/tiers";

/** Text files that hold more than one plain table. */

const { read, readPath, folder } = intake();
const lines = ({ rows }) =>
  rows.map((row) =>
    Object.entries(row)
      .map(([name, value]) => `${name}=${value}`)
      .join(" "),
  );

const TRIPS = "date,route,km\n2025-03-14,north,12.5\n2025-03-15,south,8\n2025-03-16,east,21\n";
const TRIP_ROWS = [
  "date=2025-03-14 route=north km=12.5",
  "date=2025-03-15 route=south km=8",
  "date=2025-03-16 route=east km=21",
];
const FUEL = "van,litres,price,station\nA,40,1.7,Quay\nB,35,1.8,Mill\n";

test.each([
  [
    "details after an empty row",
    `${TRIPS}\nDriver,Ines\nOdometer,5120\n`,
    /left out 3 rows of 7: 1 empty and 2 beneath/,
  ],
  ["details directly beneath", `${TRIPS}Driver,Ines\nOdometer,5120\n`, /2 beneath the table/],
  ["details with all their separators", `${TRIPS},,\nDriver,Ines,\nOdometer,5120,\n`, /from row 6: "Driver, Ines"/],
  ["totals and details", `${TRIPS}Total,,41.5\n\nDriver,Ines\nOdometer,5120\n`, /1 of totals and 2 beneath/],
  [
    "details above and beneath",
    `Van,A\nFrom,2025-03-01\nTo,2025-03-31\n\n${TRIPS}\nUnit,km\nSum,41\n`,
    /4 above the header/,
  ],
  [
    "details in three columns above",
    `Log,Vans,March\nOwner,Depot,Quay\nState,Final,Yes\n\n${TRIPS}`,
    /4 above the header/,
  ],
  ["a summary above", `van,year,trips,depot\nA,2025,3,Quay\n\n${TRIPS}`, /3 above the header/],
  [
    "an empty line among the rows",
    TRIPS.replace("8\n", "8\n\n"),
    /Read 3 rows of data, and left out 1 row of 5: 1 empty/,
  ],
  ["its header repeated", TRIPS.replace("8\n", "8\ndate,route,km\n"), /1 repeating the header/],
])("a table with %s is read, and the other rows are counted", async (_, text, note) => {
  const table = await read(text);
  expect([lines(table), table.notes]).toEqual([TRIP_ROWS, expect.stringMatching(note)]);
});

test("a table of one row is not replaced by the details beneath it", async () => {
  expect(lines(await read("date,route,km\n2025-03-14,north,12.5\n\nDriver,Ines\nOdometer,5120\n"))).toEqual([
    TRIP_ROWS[0],
  ]);
});

test("notes beneath a table of two columns are recognized by the labels among its dates", async () => {
  for (const details of ["Odometer,5120", "Driver,Ines\nOdometer,5120"])
    expect(lines(await read(`date,km\n2025-03-14,12\n\n${details}\n`))).toEqual(["date=2025-03-14 km=12"]);
});

test("rows after an empty one stay data if they are like the others", async () => {
  expect(lines(await read("name,score\nAda,1\n\nBo,absent\n"))).toEqual(["name=Ada score=1", "name=Bo score=absent"]);
  expect((await read("name,town,age\nAda,Graz,31\n\nBo,Linz,\nCy,Wels,\n")).rows).toHaveLength(3);
  expect(await read('n,text\n1,"one\n\ntwo"\n2,x\n\n')).toMatchObject({ isOriginal: true, notes: "" });
});

test.each([
  ["a share", "name,n,rate\na,1,40%\nb,2,60%\nTotal,3,100%\n"],
  ["the rows' unit", "name,n,unit\na,1,EUR\nb,2,EUR\nTotal,3,EUR\n"],
  ["its label twice", "name,kind,n\na,x,1\nb,y,2\nTotal,Total,3\n"],
  ["an average beneath it", "name,n\na,1\nb,2\nTotal,3\nAverage,1.5\n"],
])("a row of totals with %s is left out", async (_, text) => {
  const { rows, notes } = await read(text);
  expect([rows.map(({ n }) => n), notes]).toEqual([[1, 2], expect.stringContaining("Left out the totals in row 4")]);
});

test.each([
  ["name,a,b\nAda,1,2\nBo,3,4\n\nCy,5\n", 3],
  ["name,a,b\nAda,1,2\nBo,3,4\n\nCy,absent,absent\nDi,5,6\nEd,7,8\n", 5],
  ["firm,sector,n,m\nAcme,tools,1,5\nBolt,parts,2,6\nTotal,energy,3,4\n", 3],
  ["name,n\na,1\nb,2\nTotal,9\nAverage,4\n", 4],
])("every row of %j is data", async (text, count) => {
  expect((await read(text)).rows).toHaveLength(count);
});

test("what could put a value in the wrong place is refused", async () => {
  await expect(read("x    y    z\n1.0  2.0  3.0\n4.0       6.0\n", { read: { sep: " " } })).rejects.toThrow(
    "row 3 has 2 values for 3 columns",
  );
  await expect(read('{"2023":{"n":1,"s":2},"2024":{"n":3,"s":4}}', { format: "json" }, "json")).rejects.toThrow(
    "pandas",
  );
  const both = `name,n\nAda,1\nBo,2\n\n${FUEL}`;
  await expect(read(both)).rejects.toThrow("more than one table");
  expect(lines(await read(both, { read: { rowsBelow: "skip" } }))).toEqual(["name=Ada n=1", "name=Bo n=2"]);
});

test("the user chooses between two tables in one file", async () => {
  const both = `${TRIPS}\nFuel\n${FUEL}`;
  await expect(read(both)).rejects.toThrow(/more than one table: another begins in row 7.*"skip".*\{skipRows: 6\}/);
  await expect(read(`${FUEL}\n${TRIPS}`)).rejects.toThrow("another begins in row 5");
  await expect(read("a,b\nx,1\ny,2\n\nc,d\nz,3\n")).rejects.toThrow("another begins in row 5");
  await expect(read(`name,town,role\n${"Ada,Graz,cook\n".repeat(6)}\n${TRIPS}`)).rejects.toThrow("begins in row 9");
  const first = await read(both, { read: { rowsBelow: "skip" } });
  expect([lines(first), first.notes]).toEqual([TRIP_ROWS, expect.stringContaining("4 beneath the table")]);
  expect((await read(both, { read: { skipRows: 6 } })).rows.map(({ litres }) => litres)).toEqual([40, 35]);
  expect((await read(`${TRIPS}\nDriver,Ines\nOdometer,5120\n`, { read: { rowsBelow: "keep" } })).rows).toHaveLength(5);
});

test.each([
  [
    "Sheet 2\nBeds by year, ward;;\n;2018;2019\nEast;5;6\nWest;7;8\n",
    ["2018=5 2019=6 _c0=East", "2018=7 2019=8 _c0=West"],
  ],
  ["Beds\nward\t2018\t2019\nEast\t5\t6\n", ["2018=5 2019=6 ward=East"]],
  ["Beds, all wards\n;18;19\nEast;5;6\nWest;7;8\n", ["18=5 19=6 _c0=East", "18=7 19=8 _c0=West"]],
  ["Sheet 2\nBeds;;\n;;2019\nEast;day;15\nEast;night;26\n", ["2019=15 _c0=East _c1=day", "2019=26 _c0=East _c1=night"]],
  [
    "All beds,,,\n,,,count\nEast,a,day,15\nEast,b,night,26\n",
    ["_c0=East _c1=a _c2=day count=15", "_c0=East _c1=b _c2=night count=26"],
  ],
  ["Sheet 2\nBeds;;\n;;2019\nEast;day;15\n", ["2019=15 _c0=East _c1=day"]],
  ["film\nAlien, 1979\nHeat, 1995\n", ["film=Alien, 1979", "film=Heat, 1995"]],
])("the header of %j is found", async (text, expected) => {
  expect(lines(await read(text))).toEqual(expected);
});

test("a table that is separated by spaces gets a note, and is read with that separator", async () => {
  const expected = ["hour=1 wind=4.5 gust=9", "hour=12 wind=6 gust=11"];
  for (const text of ["hour wind gust\n1 4.5 9\n12 6 11\n", "hour  wind  gust\n   1   4.5     9\n  12     6    11\n"]) {
    expect((await read(text)).notes).toContain('3 columns that are separated by spaces, read it with sep: " "');
    expect(lines(await read(text, { read: { sep: " " } }))).toEqual(expected);
  }
  expect((await read("full name\nAda Byron\nBo Diddley\n")).notes).toBe("");
});

test("a partition's column may be in the files too", async () => {
  folder.write({ "by/year=2024/a.csv": "n,year,m\n1,2024,x\n", "by/year=2025/a.csv": "n,year,m\n2,2025,y\n" });
  const expected = ["n=1 m=x year=2024", "n=2 m=y year=2025"];
  expect(lines(await readPath(folder.path("by")))).toEqual(expected);
  folder.write({ "by/year=2025/a.csv": "n;year;m\n2;2025;y\n" });
  expect(lines(await readPath(folder.path("by")))).toEqual(expected);
  folder.write({ "by/year=2025/a.csv": "n,year,m\n2,2025,y\n", "by/_SUCCESS": "" });
  expect(lines(await readPath(folder.path("by")))).toEqual(expected);
});

test("a declared column that is shown as a percentage takes the sign", async () => {
  const node = { columns: { share: "number" }, fields: { share: { percent: true } } };
  const shares = async (text: string) => (await read(text, node)).rows.map(({ share }) => share);
  expect(await shares("k,share\na,7%\nb,1.1 %\nc,0.5\nd,NA\n")).toEqual([0.07, 0.011, 0.5, null]);
  expect(await shares("k;share\na;7,5%\nb;-2%\n")).toEqual([0.075, -0.02]);
  await expect(shares("k,share\na,7%\nb,most\n")).rejects.toThrow('row 3 has "most"');
  await expect(read("k,share\na,7%\n", { columns: node.columns })).rejects.toThrow('"7%"');
});

test("a file keeps the reading of the edition that it was stored under", async () => {
  folder.write({ "stored.csv": `${TRIPS}\nDriver,Ines\nOdometer,5120\n` });
  expect(lines(await readPath(folder.path("stored.csv"), {}, 3))).toEqual(["Driver=Odometer Ines=5120"]);
  expect(lines(await readPath(folder.path("stored.csv"), {}, 4))).toEqual(TRIP_ROWS);
});

test("rows that nothing accounts for are refused", () => {
  expect(() => accountForRows([{ all: 9, header: 1, leftOut: { empty: 2 } }], 5)).toThrow(
    "9 rows, but reading it accounts for 8",
  );
});
