import { Graph, layout } from "@dagrejs/dagre";
import type { BoxShape, Link, Structure } from "./structure";

const SIZES: Record<BoxShape, { width: number; height: number }> = {
  task: { width: 168, height: 52 },
  data: { width: 156, height: 46 },
  value: { width: 156, height: 44 },
};

export type LayoutPoint = { x: number; y: number };
export type PlacedBox = { id: string; shape: BoxShape; position: LayoutPoint; width: number; height: number };
/** `route` runs horizontally through each column of boxes, and changes height only in the gaps between columns. */
export type RoutedLink = Link & { route: LayoutPoint[] };
export type GraphLayout = {
  structure: Structure;
  placed: PlacedBox[];
  routed: RoutedLink[];
  width: number;
  height: number;
};

export function layOut(structure: Structure): GraphLayout {
  const { boxes, links } = structure;
  // The best ranker takes time that is quadratic in the graph's size.
  const ranker = boxes.length > 200 ? "longest-path" : "network-simplex";
  const graph = new Graph().setGraph({ rankdir: "LR", nodesep: 12, edgesep: 12, ranksep: 40, ranker });
  for (const { id, shape } of boxes) graph.setNode(id, { ...SIZES[shape] });
  for (const { source, target } of links) graph.setEdge(source, target, {});
  layout(graph);

  /** Half the width of each column's widest box, keyed by the column's centre. */
  const reaches = new Map<number, number>();
  const placed = boxes.map(({ id, shape }) => {
    const { x, y } = graph.node(id);
    const size = SIZES[shape];
    reaches.set(Math.round(x), Math.max(reaches.get(Math.round(x)) ?? 0, size.width / 2));
    return { id, shape, ...size, position: { x: x - size.width / 2, y: y - size.height / 2 } };
  });
  const routed = links.map((link) => {
    const [from, to] = [graph.node(link.source), graph.node(link.target)];
    // Only a folded group can make a link run backwards.
    const way = Math.sign(to.x - from.x);
    const side = ({ x, y }: LayoutPoint, sign: number, reach = reaches.get(Math.round(x)) ?? 0) => ({
      x: x + sign * way * reach,
      y,
    });
    // Dagre keeps a lane free for the link in each column that it passes.
    const lanes: LayoutPoint[] = graph.edge(link.source, link.target).points.slice(1, -1);
    const passed = lanes.filter(({ x }) => reaches.has(Math.round(x))).flatMap((at) => [side(at, -1), side(at, 1)]);
    const route = [side(from, 1, from.width / 2), side(from, 1), ...passed, side(to, -1), side(to, -1, to.width / 2)];
    return { ...link, route };
  });
  const spots = [
    ...placed.map(({ position: { x, y }, width, height }) => ({ x: x + width, y: y + height })),
    ...routed.flatMap(({ route }) => route),
  ];
  const furthest = (axis: keyof LayoutPoint) => Math.ceil(spots.reduce((most, spot) => Math.max(most, spot[axis]), 0));
  return { structure, placed, routed, width: furthest("x"), height: furthest("y") };
}

const ARROW = 7;

/** Draws a route as SVG paths. Each curve stays inside the rectangle between its two points. */
export function drawRoute(route: LayoutPoint[]): { line: string; arrowhead: string } {
  const [{ x, y }, way] = [route.at(-1) as LayoutPoint, Math.sign((route.at(-1)?.x ?? 0) - (route[0]?.x ?? 0))];
  const neck = x - way * ARROW;
  const spots = route.map((spot) => ({ ...spot, x: way * spot.x > way * neck ? neck : spot.x }));
  const steps = spots.map((to, n) => {
    const from = spots[n - 1];
    if (!from) return `M${to.x} ${to.y}`;
    const middle = (from.x + to.x) / 2;
    return from.y === to.y ? `H${to.x}` : `C${middle} ${from.y} ${middle} ${to.y} ${to.x} ${to.y}`;
  });
  return { line: steps.join(""), arrowhead: `M${x} ${y}L${neck} ${y - ARROW / 2}v${ARROW}Z` };
}
