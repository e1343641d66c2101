import { Graph, layout } from "@dagrejs/dagre";
import type { Shape, Structure } from "./structure";

const SIZES: Record<Shape, { width: number; height: number }> = {
  task: { width: 184, height: 54 },
  data: { width: 172, height: 46 },
  value: { width: 172, height: 42 },
};

export type Placed = { id: string; shape: Shape; position: { x: number; y: number }; width: number; height: number };

export function layOut({ boxes, links }: Structure): Placed[] {
  // The best ranking takes time that grows with the square of the size.
  const ranker = boxes.length > 200 ? "longest-path" : "network-simplex";
  const graph = new Graph().setGraph({ rankdir: "LR", nodesep: 12, edgesep: 12, ranksep: 44, ranker });
  for (const { id, shape } of boxes) graph.setNode(id, { ...SIZES[shape] });
  for (const { source, target } of links) graph.setEdge(source, target, {});
  layout(graph);
  return boxes.map(({ id, shape }) => {
    const { x, y } = graph.node(id);
    const size = SIZES[shape];
    return { id, shape, ...size, position: { x: x - size.width / 2, y: y - size.height / 2 } };
  });
}
