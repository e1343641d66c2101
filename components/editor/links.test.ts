import { expect, test } from "vitest";
import { movedUp, withLink } from "./links";

test.each([[["price", "margin", "cost"]], [{ first: "price", second: "margin", third: "cost" }]])(
  "unticking and ticking any link of %j restores it",
  (saved) => {
    for (const name of Object.values(saved)) {
      const again = withLink(withLink(saved, name, false, saved), name, true, saved);
      expect(JSON.stringify(again)).toBe(JSON.stringify(saved));
    }
  },
);

test("a new link comes last, and can be moved up", () => {
  expect(movedUp(withLink(["a", "b"], "c", true, ["a", "b"]), 2)).toEqual(["a", "c", "b"]);
  expect(JSON.stringify(movedUp({ x: "a", y: "b" }, 1))).toBe('{"y":"b","x":"a"}');
});
