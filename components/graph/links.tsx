import type { Edge, EdgeProps } from "@xyflow/react";
import { drawRoute, type GraphLayout, type RoutedLink } from "./layout";

type LinkEdge = Edge<{ link: RoutedLink; isFaded: boolean }, "link">;

/** With a `lineage`, the links outside it are faded. */
export const edgesOf = ({ routed }: GraphLayout, lineage?: Set<string>): LinkEdge[] =>
  routed.map((link) => {
    const { source, target } = link;
    return {
      ...{ id: `${source}>${target}`, type: "link", source, target },
      data: { link, isFaded: lineage !== undefined && !(lineage.has(source) && lineage.has(target)) },
      domAttributes: { "aria-hidden": true, "aria-label": undefined },
    };
  });

export function GraphLink({ data }: EdgeProps<LinkEdge>) {
  if (!data) return null;
  const { line, arrowhead } = drawRoute(data.link.route);
  return (
    <g opacity={data.isFaded ? 0.25 : 1}>
      <path d={line} className="react-flow__edge-path" strokeDasharray={data.link.orderOnly ? "4 4" : undefined} />
      <path d={arrowhead} data-arrowhead className="fill-edge" />
    </g>
  );
}
