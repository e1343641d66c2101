import { figuresIn } from "./figures";
import { finalOutputs, nodeNamed, splitNodes } from "./graph";
import type { Json } from "./json";
import { dataKind, type NodeDef } from "./node-definition";
import type { PipelineDef, ReportPart } from "./pipeline-definition";
import { isNumeric } from "./study";

/** The limit for each kind of part. A pipeline with more needs its own layout. */
const MAX_SHOWN = 12;

/** The pipeline's own layout, or the default: numbers side by side, then charts and plots in pairs, then the rest. */
export function reportLayout(pipeline: PipelineDef, valueIn: (node: string) => Json | undefined): ReportPart[][] {
  if (pipeline.report) return pipeline.report;
  const final = finalOutputs(pipeline);
  const { outputs } = splitNodes(pipeline);
  const parts = (nodes: NodeDef[]) => nodes.slice(0, MAX_SHOWN).map(({ name }) => ({ node: name }));
  // The content of a Python object is known only after it has been computed.
  const isValue = (node: NodeDef) => dataKind(node) === "value" || figuresIn(valueIn(node.name)) !== undefined;
  const values = [
    ...final.filter(isValue),
    ...outputs.filter((node) => isNumeric(node) || typeof valueIn(node.name) === "number"),
  ];
  const drawn = outputs.filter(({ chart, type, format }) => (chart && format !== "memory") || type === "figure");
  const rest = final.filter((node) => !values.includes(node) && !drawn.includes(node) && node.format !== "memory");
  const pictures = parts(drawn);
  return [
    parts([...new Set(values)]),
    ...pictures.flatMap((_, n) => (n % 2 ? [] : [pictures.slice(n, n + 2)])),
    ...parts(rest).map((part) => [part]),
  ].filter((row) => row.length > 0);
}

export const nodesInLayout = (pipeline: PipelineDef, layout: ReportPart[][]): NodeDef[] =>
  layout.flat().flatMap((part) => ("node" in part ? nodeNamed(pipeline, part.node) : []));
