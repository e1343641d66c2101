import { expect, test } from "vitest";
import { Progress, splitConsoleBar } from "./progress";

test("the bar never goes backwards, nor fills up, as stages come, restart and go", () => {
  const progress = new Progress();
  const looks = [
    [[0, 0, 2]],
    [[0, 1, 2]],
    [],
    [[1, 0, 200]],
    [
      [1, 100, 200],
      [2, 0, 50],
    ],
    [[1, 3, 200]],
    [[1, 199, 200]],
    [],
    [[5, 0, 1000]],
    [],
  ];
  const fractions = looks.map(
    (stages) => progress.update(stages.map(([id, done, total]) => ({ id, done, total }))).fraction,
  );
  expect(fractions).toEqual(fractions.toSorted());
  expect(new Set(fractions).size).toBeGreaterThan(4);
  expect(fractions.at(-1)).toBeLessThan(1);
});

test("Spark's console progress bar is removed from the output", () => {
  const { rest, stages } = splitConsoleBar(
    Buffer.from("é\n\r[Stage 3:==>   (2 + 2) / 8][Stage 4:>  (0 + 0) / 1]\rafter"),
  );
  expect([String(rest), stages]).toEqual([
    "é\nafter",
    [
      { id: 3, done: 2, total: 8 },
      { id: 4, done: 0, total: 1 },
    ],
  ]);
});
