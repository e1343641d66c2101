import fc from "fast-check";
import { expect, test } from "vitest";
import { packageDir } from "@/bin/bootstrap.mjs";
import { Workspace } from "@/server/project/workspace";
import { drawRoute, layOut } from "./layout";
import { type Structure, structureOf } from "./structure";

/** Points along a path of M, H and C commands, as a browser would draw it. */
function along(path: string): number[][] {
  const spots: number[][] = [];
  for (const [, command, text] of path.matchAll(/([MHC])([^MHC]+)/g)) {
    const [[x0, y0] = [], numbers] = [spots.at(-1), text.split(" ").map(Number)];
    const [x1, y1, x2, y2, x3, y3] = command === "C" ? numbers : [x0, y0, numbers[0], y0, numbers[0], y0];
    if (command === "M") spots.push(numbers);
    for (let step = 1; step <= 20 && command !== "M"; step++) {
      const [t, u] = [step / 20, 1 - step / 20];
      const mix = (a, b, c, d) => u ** 3 * a + 3 * u * u * t * b + 3 * u * t * t * c + t ** 3 * d;
      spots.push([mix(x0, x1, x2, x3), mix(y0, y1, y2, y3)]);
    }
  }
  return spots;
}

/** Each link that passes behind a box or grazes it, or that does not lead from its source to its target. */
function faultsOf(structure: Structure): string[] {
  const { placed, routed } = layOut(structure);
  const isNear = ({ position: { x, y }, width, height }, [px, py]: number[], margin: number) =>
    px > x - margin && px < x + width + margin && py > y - margin && py < y + height + margin;
  return routed.flatMap(({ source, target, route }) => {
    const { line, arrowhead } = drawRoute(route);
    const [spots, tip] = [along(line), arrowhead.slice(1).split("L")[0].split(" ").map(Number)];
    const hit = placed.filter((box) =>
      spots.some((spot) => isNear(box, spot, [source, target].includes(box.id) ? -0.01 : 3)),
    );
    const ends = [spots[0], tip].map((spot) => placed.find((box) => isNear(box, spot, 0.01))?.id);
    return [
      ...hit.map(({ id }) => `${source}>${target} hits ${id}`),
      ...(ends.join() === [source, target].join() ? [] : [`${source}>${target} joins ${ends}`]),
    ];
  });
}

test("in every example, folded or not, links keep clear of boxes and point at their target", async () => {
  const pipelines = (await new Workspace(`${packageDir}/examples`).projects()).flatMap((each) => each.pipelines);
  const structures = pipelines.flatMap((each) => [
    structureOf(each),
    structureOf(
      each,
      each.tasks.flatMap(({ group }) => group ?? []),
    ),
  ]);
  expect([structures.length > 8, structures.flatMap(faultsOf)]).toEqual([true, []]);
});

test("links also avoid boxes in generated graphs, including the cycles that folding can create", () => {
  const shapes = fc.array(fc.constantFrom("task", "data", "value"), { minLength: 2, maxLength: 30 });
  fc.assert(
    fc.property(
      shapes,
      fc.array(fc.tuple(fc.nat(), fc.nat()), { maxLength: 50, size: "max" }),
      fc.boolean(),
      (all, pairs, hasCycles) => {
        const ends = pairs
          .map((pair) => pair.map((n) => n % all.length))
          .filter(([a, b]) => a < b || (hasCycles && a > b));
        const links = [...new Map(ends.map(([a, b]) => [`${a} ${b}`, { source: `b${a}`, target: `b${b}` }])).values()];
        expect(faultsOf({ boxes: all.map((shape, n) => ({ id: `b${n}`, shape })), links })).toEqual([]);
      },
    ),
    { seed: 1, numRuns: Number(process.env.PROPERTY_RUNS ?? 150) },
  );
});
