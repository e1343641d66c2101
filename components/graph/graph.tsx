import { Background, Controls, type Edge, type Node, ReactFlow, ReactFlowProvider, useReactFlow } from "@xyflow/react";
import { useEffect, useMemo, useRef } from "react";
import type { ScenarioView } from "@/server/contracts/resources";
import { producers } from "@/server/domain/graph";
import { type Facts, GraphBox, GraphContext } from "./boxes";
import { layOut } from "./layout";
import { lineageOf, nodeId, type Structure, structureOf, taskId } from "./structure";

const NODE_TYPES = { box: GraphBox };
const FIT = { padding: 16, maxZoom: 1.1 };

type Props = { scenario: ScenarioView; selected?: string; onSelect(id: string | undefined): void };

function factsOf({ definition, nodes, jobs }: ScenarioView): Map<string, Facts> {
  const written = producers(definition.tasks);
  const views = new Map(nodes.map((view) => [view.name, view]));
  const newest = new Map(jobs.map((job) => [job.task, job]));
  const facts = new Map<string, Facts>();
  for (const node of definition.nodes) {
    const view = views.get(node.name);
    if (view) facts.set(nodeId(node.name), { node, view, isInput: !written.has(node.name) });
  }
  for (const task of definition.tasks) facts.set(taskId(task.name), { task, job: newest.get(task.name) });
  return facts;
}

function Canvas({ scenario, selected, onSelect }: Props) {
  const structureText = useMemo(() => JSON.stringify(structureOf(scenario.definition)), [scenario.definition]);
  const structure = useMemo<Structure>(() => JSON.parse(structureText), [structureText]);
  const nodes = useMemo<Node[]>(
    () => layOut(structure).map(({ shape, ...placed }) => ({ ...placed, type: "box", data: {} })),
    [structure],
  );
  const facts = useMemo(() => factsOf(scenario), [scenario]);
  const isSelected = selected !== undefined && facts.has(selected);
  const lineage = useMemo(
    () => (isSelected ? lineageOf(structure, selected) : undefined),
    [structure, selected, isSelected],
  );
  const edges = useMemo<Edge[]>(
    () =>
      structure.links.map(({ source, target, orderOnly }) => {
        const isFaded = lineage && !(lineage.has(source) && lineage.has(target));
        const style = { opacity: isFaded ? 0.25 : 1, strokeDasharray: orderOnly ? "4 4" : undefined };
        return {
          id: `${source}>${target}`,
          source,
          target,
          style,
          domAttributes: { "aria-hidden": true, "aria-label": undefined },
        };
      }),
    [structure, lineage],
  );

  // The view stays fitted to the graph and to its frame until the user moves it.
  const { fitView } = useReactFlow();
  const frame = useRef<HTMLElement>(null);
  const wasMoved = useRef(false);
  useEffect(() => {
    const observer = new ResizeObserver(() => wasMoved.current || requestAnimationFrame(() => fitView(FIT)));
    if (frame.current && nodes.length > 0) observer.observe(frame.current);
    return () => observer.disconnect();
  }, [fitView, nodes]);
  const setMoved = (moved: boolean) => () => {
    wasMoved.current = moved;
  };

  return (
    <section ref={frame} aria-label="Graph" className="relative min-h-64 flex-1 md:min-h-32">
      <GraphContext value={{ facts, selected, lineage, onSelect }}>
        <div className="absolute inset-0">
          <ReactFlow
            nodes={nodes}
            edges={edges}
            nodeTypes={NODE_TYPES}
            fitView
            fitViewOptions={FIT}
            minZoom={0.05}
            nodesDraggable={false}
            nodesConnectable={false}
            nodesFocusable={false}
            edgesFocusable={false}
            elementsSelectable={false}
            zoomOnDoubleClick={false}
            onMove={(event) => event && setMoved(true)()}
            onPaneClick={() => onSelect(undefined)}
          >
            <Background size={1.5} />
            <Controls
              showInteractive={false}
              fitViewOptions={FIT}
              onFitView={setMoved(false)}
              onZoomIn={setMoved(true)}
              onZoomOut={setMoved(true)}
            />
          </ReactFlow>
        </div>
      </GraphContext>
    </section>
  );
}

export function Graph(props: Props) {
  return (
    <ReactFlowProvider>
      <Canvas {...props} />
    </ReactFlowProvider>
  );
}
