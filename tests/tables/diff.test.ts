import { expect, test } from "vitest";
import { diffTables } from "@/server/tables/diff-tables";
import { intake } from "../support/intake";

const { tableOf } = intake();

/** Rows are separated by spaces. */
async function diff(before: string, after: string, key?: string[]) {
  const [a, b] = await Promise.all([before, after].map((text) => tableOf(`${text.replaceAll(" ", "\n")}\n`)));
  const { counts, rows, changedCells } = await diffTables(a, b, { key, offset: 0, limit: 100 });
  const cells = changedCells.flatMap(({ row, columns }) =>
    columns.map((name) => `${name}: ${rows[row].before[name]} to ${rows[row].after[name]}`),
  );
  return [`+${counts.added} -${counts.removed} ~${counts.changed} =${counts.same}`, ...cells];
}

test.each([
  ["beside the key", "id,v a,1 b,2", "id,v a,1 b,5", "+0 -0 ~1 =1", "v: 2 to 5"],
  ["in the key", "id,v,w a,1,x b,2,y c,3,z", "id,v,w a,1,x q,2,y c,3,z", "+0 -0 ~1 =2", "id: b to q"],
  ["in a table of measurements", "x,y 1.5,2.5 3.5,4.5", "x,y 1.5,2.5 3.5,0.5", "+0 -0 ~1 =1", "y: 4.5 to 0.5"],
  ["in one of two equal rows", "k,v a,1 a,1 b,2", "k,v a,7 a,1 b,2", "+0 -0 ~1 =2", "v: 1 to 7"],
  ["below a removed row", "x,y 0.5,0.5 1.5,2.5 3.5,4.5", "x,y 1.5,2.5 3.5,9.5", "+0 -1 ~1 =1", "y: 4.5 to 9.5"],
  ["in a row that has moved", "x,y 1.5,2.5 3.5,4.5", "x,y 3.5,4.5 1.5,9.5", "+0 -0 ~1 =1", "y: 2.5 to 9.5"],
  ["in a table of one column", "v 1 2 3", "v 1 8 3", "+0 -0 ~1 =2", "v: 2 to 8"],
])("an edited cell %s is shown as that cell", async (_, before, after, ...expected) => {
  expect(await diff(before, after)).toEqual(expected);
});

test("rows that are other rows stay added and removed", async () => {
  expect(await diff("id,v a,1 b,2", "id,v a,1 c,3")).toEqual(["+1 -1 ~0 =1"]);
  expect(await diff("day,v 1,0 2,0", "day,v 2,0 3,0")).toEqual(["+1 -1 ~0 =1"]);
  expect(await diff("id,v a,1 b,2", "id,v a,1 q,2", ["id"])).toEqual(["+1 -1 ~0 =1"]);
  expect(await diff("id,v a,1 b,2", "id,v b,2.0 a,1.0")).toEqual(["+0 -0 ~0 =2"]);
});
