import { expect, test } from "vitest";
import { sha256 } from "@/server/platform/hash";
import { listedValues, listNodes } from "./partition-lists";

const partitions = (from: number, to: number) =>
  Array.from({ length: to - from }, (_, n) => ({ value: String(from + n), key: sha256(String(from + n)) }));

test.each([1, 2, 17, 3000])("a list of %i partitions reads back in order", async (count) => {
  const all = [...partitions(1, count), { value: null, key: sha256("null") }];
  const nodes = listNodes(all);
  const db = { partitionList: { findMany: async ({ where }) => nodes.filter(({ id }) => where.id.in.includes(id)) } };
  expect(await listedValues(db, [nodes.at(-1).id])).toEqual(all.map(({ value }) => value));
});

test("a day's list of partitions adds about as much storage after ten years as after one, also with a moving window", () => {
  function entriesPerDay(days: number, dropsOldest: boolean) {
    const stored = new Set(listNodes(partitions(0, days)).map(({ id }) => id));
    let entries = 0;
    for (let day = 1; day <= 30; day++)
      for (const { id, keys, children } of listNodes(partitions(dropsOldest ? day : 0, days + day)))
        if (!stored.has(id) && stored.add(id)) entries += keys.length + children.length;
    return entries / 30;
  }
  for (const days of [365, 3650])
    for (const drops of [false, true]) expect(entriesPerDay(days, drops)).toBeLessThan(150);
});
