import type { GraphLayout } from "./layout";

/** The box that an arrow key moves to: left and right along the links, up and down within the column. */
export function neighbour({ structure, placed }: GraphLayout, id: string, key: string): string | undefined {
  const centres = new Map(
    placed.map((box) => [box.id, { x: box.position.x + box.width / 2, y: box.position.y + box.height / 2 }]),
  );
  const here = centres.get(id);
  if (!here) return undefined;
  const inColumn = (direction: number) =>
    [...centres].flatMap(([other, { x, y }]) =>
      Math.abs(x - here.x) < 1 && (y - here.y) * direction > 0 ? other : [],
    );
  const candidates = {
    ArrowLeft: structure.links.filter(({ target }) => target === id).map(({ source }) => source),
    ArrowRight: structure.links.filter(({ source }) => source === id).map(({ target }) => target),
    ArrowUp: inColumn(-1),
    ArrowDown: inColumn(1),
  }[key];
  const distance = (other: string) => Math.abs((centres.get(other)?.y ?? 0) - here.y);
  return candidates?.sort((a, b) => distance(a) - distance(b))[0];
}
